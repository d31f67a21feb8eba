"""The items of GDAL's metadata tag that depend on the values."""

from dataclasses import replace
from xml.etree import ElementTree

from imagery.io.images.metadata import Metadata

TAG = 42112


def without_statistics(content: bytes) -> bytes:
    """Leave out what was noted of the old values, and of how they were stored."""
    if (root := _parsed(content)) is None:
        return content
    stale = [
        item
        for item in root
        if item.get("name", "").startswith("STATISTICS_") or item.get("domain") == "IMAGE_STRUCTURE"
    ]
    for item in stale:
        root.remove(item)
    return ElementTree.tostring(root, "utf-8") if stale else content


def centred(metadata: Metadata, zero: float) -> Metadata:
    """The metadata of differences between values, which are stored with ``zero`` for none."""
    tags = {tag[0]: tag for tag in metadata.geo_tags}
    if TAG not in tags or (root := _parsed(tags[TAG][3])) is None:
        return metadata
    scales, offsets = (
        {item.get("sample", "0"): item for item in root if item.get("role") == role}
        for role in ("scale", "offset")
    )
    for band in sorted(scales.keys() | offsets.keys()):
        if band not in offsets:
            offsets[band] = ElementTree.SubElement(root, "Item", name="OFFSET", sample=band, role="offset")
        offsets[band].text = repr(0 - zero * (float(scales[band].text or 1) if band in scales else 1))
    content = ElementTree.tostring(root, "utf-8")
    return replace(metadata, geo_tags=tuple((tags | {TAG: (TAG, 2, len(content), content)}).values()))


def _parsed(content: object) -> ElementTree.Element | None:
    try:
        return ElementTree.fromstring(content.rstrip(b"\0")) if isinstance(content, bytes) else None
    except ElementTree.ParseError:
        return None
