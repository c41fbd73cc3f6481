"""The time zone and the public holidays of a place, by its name."""

from typing import Any
from zoneinfo import ZoneInfo

from .errors import ParameterError


def zone_name(name: Any) -> str:
    """`name`, if it is that of a time zone."""
    try:
        return ZoneInfo(name).key
    except (KeyError, OSError, TypeError, ValueError):
        detail = f"time_zone must be a name such as 'Europe/Berlin' or 'UTC', not {name!r:.60}."
        raise ParameterError("invalid_parameter", detail) from None


def country_code(code: Any) -> str:
    """`code`, if the holidays of that country or region are known."""
    holidays_of(code)
    return str(code)


def holidays_of(code: Any) -> Any:
    """The package's calendar for "US" or "DE-BY", which fills in a year when it is asked."""
    import holidays  # only here: it is slow to import, and no query needs it

    country, _, region = code.partition("-") if isinstance(code, str) else ("", "", "")
    known = holidays.registry.EntityLoader.get_country_codes()
    if country.upper() not in known:
        detail = f"holidays must be a country's code such as 'US' or 'DE-BY', not {code!r:.60}."
        raise ParameterError("invalid_parameter", detail)
    whole = holidays.country_holidays(country.upper())
    regions = {each.upper(): each for each in whole.subdivisions}
    if region and region.upper() not in regions:
        detail = (
            f"holidays knows no region {region!r:.60} of {country}. "
            f"It has {', '.join(regions) or 'none'}."
        )
        raise ParameterError("invalid_parameter", detail)
    # In a fixed language, since the package would otherwise name them in the machine's.
    language = "en_US" if "en_US" in whole.supported_languages else whole.default_language
    return holidays.country_holidays(
        country.upper(), subdiv=regions.get(region.upper()), language=language
    )
