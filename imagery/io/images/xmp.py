"""XMP that announces things stored elsewhere in its file."""

import re

# By what a warning calls them: the namespaces, and how the names in them begin.
_ANNOUNCEMENTS = {
    "gain map": [(rb"ns\.adobe\.com/hdr-gain-map|ns\.apple\.com/(?:HDRGainMap|pixeldatainfo)", b"")],
    "motion photo's video": [(rb"ns\.google\.com/photos/1\.0/camera", rb"(?:MotionPhoto|MicroVideo)")],
    "depth map": [(rb"ns\.google\.com/photos/(?:1\.0/depthmap|dd/)", b"")],
    "attached media": [(rb"ns\.google\.com/photos/1\.0/(?:image|audio)", b"")],
    "extended XMP data": [(rb"ns\.adobe\.com/xmp/note", b"HasExtendedXMP")],
    # The list of the above, and a preview of the picture as it was.
    "": [
        (rb"ns\.google\.com/photos/1\.0/container", b""),
        (rb"ns\.adobe\.com/xap/1\.0/(?=[\"'])", b"Thumbnails"),
    ],
}
_VALUE = rb"\s*=\s*(?:\"[^\"]*\"|'[^']*')"


def on_its_own(xmp: bytes) -> tuple[bytes, list[str]]:
    """``xmp`` without those announcements, and the names of what they were for."""
    names = []
    for name, places in _ANNOUNCEMENTS.items():
        for address, start in places:
            declared = re.compile(rb"\sxmlns:([\w.-]+)\s*=\s*[\"']https?://(?:%s)[^\"']*[\"']" % address)
            for prefix in set(declared.findall(xmp)):
                key = re.escape(prefix) + b":" + start + rb"[\w.-]*"
                xmp, count = re.subn(
                    rb"(?s)<(%s)(?=[\s/>])(?:[^>]*/>|.*?</\1\s*>)|\s%s%s" % (key, key, _VALUE), b"", xmp
                )
                names += [name] * bool(count and name)
            xmp = xmp if start else declared.sub(b"", xmp)
    return xmp, names
