"""What a file holds beside its picture is kept right, or is named and no longer announced."""

import struct
import warnings
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import av
import numpy as np
import pytest
from PIL import Image, ImageSequence, IptcImagePlugin, PngImagePlugin

from imagery.errors import ImageryWarning
from imagery.io.images.files import read_image, read_pages, write_image, write_pages
from imagery.io.images.metadata import Metadata
from imagery.io.images.picture import Picture, quantize
from support.commands import save, scene

CAPTION = b"\x1c\x02\x78\x00\x06Hafen!"
XMP = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description
 xmlns:g='http://ns.adobe.com/hdr-gain-map/1.0/' xmlns:xmp="http://ns.adobe.com/xap/1.0/"
 xmlns:Container="http://ns.google.com/photos/1.0/container/"
 xmlns:C="http://ns.google.com/photos/1.0/camera/"
 xmlns:Item="http://ns.google.com/photos/1.0/container/item/" g:Version='1.0'
 xmp:Rating="5" C:MotionPhoto="1">
<g:Gamma>1</g:Gamma><Container:Directory><rdf:Seq><rdf:li><Container:Item Item:Semantic="GainMap"/></rdf:li>
</rdf:Seq></Container:Directory></rdf:Description></rdf:RDF></x:xmpmeta>"""


def convert(source, target):
    """Return what the warnings say."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        write_pages(Path(target), list(read_pages(Path(source))))
    return " ".join(str(warning.message) for warning in caught)


def segment(marker, content):
    return struct.pack(">BBH", 255, marker, len(content) + 2) + content


def test_iptc_and_comments():
    resource = b"Photoshop 3.0\x008BIM\4\4\0\0" + struct.pack(">I", len(CAPTION)) + CAPTION + b"\0"
    save("a.jpg", scene(), extra=segment(0xED, resource), comment="Grüße".encode())
    assert convert("a.jpg", "b.jpg") == ""
    assert convert("a.jpg", "b.tif") == "not carried over to b.tif: the text"
    assert convert("b.tif", "c.jpg") == ""
    for name in ("b.jpg", "c.jpg"):
        with Image.open(name) as result:
            assert IptcImagePlugin.getiptcinfo(result) == {(2, 120): b"Hafen!"}
            assert result.info.get("comment") == ("Grüße".encode() if name == "b.jpg" else None)
    assert convert("a.jpg", "b.png") == "not carried over to b.png: the IPTC data"


@pytest.mark.parametrize("name", ["b.jpg", "b.png", "b.tif", "b.avif", "b.jxl"])
def test_a_gain_map_is_named_and_no_longer_announced(name):
    save("a.jpg", scene(), format="MPO", save_all=True, append_images=[Image.new("L", (8, 8))], xmp=XMP)
    assert "the gain map, motion photo's video, further pictures" in convert("a.jpg", name)
    content = Path(name).read_bytes()
    assert not [word for word in (b"gain-map", b"GainMap", b"MotionPhoto", b"MPF\0") if word in content]
    description = ElementTree.fromstring(read_image(Path(name)).metadata.xmp)[0][0]
    assert (list(description.attrib.values()), len(description)) == (["5"], 0)


def test_unknown_segments_chunks_and_trailers_are_named():
    save("a.jpg", scene(), extra=segment(0xE5, b"maker's") + segment(0xEB, b"JP\0\1"))
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes() + b"....ftypmp42")
    assert convert("a.jpg", "b.jpg").endswith("APP5 segment, content credentials, data after the picture")
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"myOw", b"n", after_idat=True)
    save("a.png", scene(), pnginfo=chunks)
    assert convert("a.png", "b.png").endswith("the PNG chunk myOw")


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp", "bmp", "gif", "ppm", "avif"])
def test_a_plain_file_gets_no_warning(suffix):
    save(f"a.{suffix}", scene())
    assert convert(f"a.{suffix}", f"b.{suffix}") == ""


def test_a_format_without_room_names_each_thing():
    metadata = Metadata(icc_profile=bytes(200), xmp=b"<x/>", dpi=(72, 72), colour_tags=(9, 16))
    with pytest.warns(ImageryWarning, match="ICC profile, XMP data, resolution, colour tags"):
        write_image(Path("a.ppm"), Picture(quantize(scene(), "u1"), metadata=metadata))


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_colour_tags_pass_through_every_format_that_has_them(dtype):
    pillow_heif = pytest.importorskip("pillow_heif")
    pixels = quantize(scene((64, 64, 3)), dtype)
    image = pillow_heif.from_bytes("RGB" + ";16" * (dtype == "u2"), (64, 64), pixels.tobytes())
    image.save(
        "0.heic",
        color_primaries=9,
        transfer_characteristics=16,
        matrix_coefficients=9,
        save_nclx_profile=True,
    )
    names = ["0.heic", "1.avif", "2.jxl", "3.png", "4.heic"]
    assert [convert(*pair) for pair in pairwise(names)] == [""] * 4
    result = pillow_heif.open_heif("4.heic", convert_hdr_to_8bit=False)
    assert [result.info["nclx_profile"][key] for key in ("color_primaries", "transfer_characteristics")] == [
        9,
        16,
    ]
    assert abs(np.asarray(result) / np.iinfo(dtype).max - scene((64, 64, 3))).mean() < 0.01
    assert b"cICP\x09\x10\0\1" in Path("3.png").read_bytes()
    with av.open("1.avif") as container:
        context = container.streams.video[0].codec_context
        assert (context.color_primaries, context.color_trc) == (9, 16)


def animate(name, **options):
    frames = [Image.new("RGB", (8, 8), (shade, 0, 0)) for shade in (10, 100, 200)]
    frames[0].save(name, save_all=True, append_images=frames[1:], **{"duration": 50} | options)


@pytest.mark.parametrize(("repeats", "plays"), [(None, 1), (0, 0), (2, 3)])
@pytest.mark.parametrize("name", ["b.png", "b.webp"])
def test_gif_counts_repeats_where_others_count_plays(name, repeats, plays):
    animate("a.gif", **({} if repeats is None else {"loop": repeats}))
    assert convert("a.gif", name) == convert(name, "c.gif") == ""
    with Image.open(name) as there, Image.open("c.gif") as back:
        assert (there.info["loop"], back.info.get("loop")) == (plays, repeats)


def test_the_hidden_first_image_of_an_apng_stays_out_of_the_animation():
    animate("a.png", default_image=True, duration=[30, 70])
    assert convert("a.png", "b.png") == ""
    with Image.open("b.png") as result:
        seen = [
            (frame.getpixel((0, 0))[0], frame.info.get("duration"))
            for frame in ImageSequence.Iterator(result)
        ]
        assert (result.default_image, seen) == (True, [(10, None), (100, 30), (200, 70)])
    assert "no part of the animation" in convert("a.png", "b.gif")
    assert [page.pixels[0, 0, 0] for page in read_pages(Path("b.gif"))] == [100, 200]
