"""The command ``decompose``."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from imagery_apps.options import Anisotropic, Files, Images, Running, Solving, Weight, number_option


def decompose(
    images: Images,
    *,
    files: Files,
    radius: Annotated[float | None, number_option("The texture's norm: larger moves more into it.")] = None,
    weight: Weight = None,
    sharp_edges: Annotated[
        bool | None,
        Option(
            "--sharp-edges/--no-sharp-edges",
            help="Keep steps out of the texture. Default: yes, unless --radius or --weight is given.",
        ),
    ] = None,
    anisotropic: Anisotropic = False,
    solving: Solving,
    running: Running,
) -> None:
    """Split into cartoon and texture.

    Writes NAME_cartoon.EXT and NAME_texture.EXT, the texture around mid-gray unless the format is float.
    """
    from imagery.batch.images.treatments import Decompose
    from imagery.batch.planning import Layout
    from imagery_apps.image_runs import run_images

    settings = {
        "weight": weight,
        "radius": radius,
        "sharp_edges": sharp_edges,
        "isotropic": not anisotropic,
        **asdict(solving),
    }
    layout = Layout({"cartoon": "_cartoon", "texture": "_texture"})
    run_images("decompose", Decompose(settings), images, layout, files, running, settings)
