"""An EPANET model of one unbranched main, as a site file. The format and the laws are those of EPANET 2.2's manual."""

from twin.site.epanet.site_text import Imported, import_main

__all__ = ["Imported", "import_main"]
