"""The site file: one line, its instruments and its settings."""

from twin.site.site_file import Site, load_site

__all__ = ["Site", "load_site"]
