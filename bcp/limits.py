"""Default limits, and the largest inputs accepted. Each size is checked before the memory for it is taken."""

from bcp.errors import InputError

MAX_WAVELENGTHS = 4096
MAX_STATIONS = 4096
MAX_CHANNELS = 1024  # of a table of cards
MAX_BANDS = 20_000  # the places where its cards may sit, all kinds together
MAX_PRICE_DECIMALS = 9
# In the smallest decimal of the price list. Nine times this still fits a 64-bit lane.
MAX_TOTAL_COST = 10**18
DEFAULT_CACHE_MB = 64
DEFAULT_SECONDS = {"exact": 60.0}  # the time limit of an algorithm that is given no limit at all, by its name
MAX_CACHE_MB = 32768  # slot numbers are 32 bits wide
MAX_FILE_BYTES = 128 * 2**20
MAX_WORKBOOK_EXPANDED_BYTES = 512 * 2**20


def check_size(wavelengths: int, stations: int) -> None:
    if wavelengths < 1 or stations < 1:
        raise InputError(f"an instance needs at least one wavelength and one station, not {wavelengths} x {stations}")
    if wavelengths > MAX_WAVELENGTHS:
        raise InputError(f"{wavelengths:,} wavelengths are over the limit of {MAX_WAVELENGTHS:,}")
    if stations > MAX_STATIONS:
        raise InputError(f"{stations:,} stations are over the limit of {MAX_STATIONS:,}")
