"""Image files."""

from imagery.io.images.files import page_sizes, read_image, read_pages, write_image, write_pages
