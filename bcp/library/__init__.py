"""BCPLib: its catalogue and files, the published figures, our records, and a generator of similar instances."""

from bcp.errors import DownloadFailed
from bcp.folders import cache_folder
from bcp.library.catalogue import Entry, card_prices, entry, matching
from bcp.library.copies import fetch
from bcp.library.generator import generate, stand_in
from bcp.library.known_costs import (
    RECORDS_FILE,
    Published,
    Record,
    published,
    read_records,
    record_for,
    records,
    records_text,
)
from bcp.library.loader import known_optimum, load, load_many

__all__ = [
    "RECORDS_FILE",
    "DownloadFailed",
    "Entry",
    "Published",
    "Record",
    "cache_folder",
    "card_prices",
    "entry",
    "fetch",
    "generate",
    "known_optimum",
    "load",
    "load_many",
    "matching",
    "published",
    "read_records",
    "record_for",
    "records",
    "records_text",
    "stand_in",
]
