"""NRTL parameters that were fitted to measurements, from ChemSep."""

from thermo import interaction_parameters

from mldo.properties.records import Nrtl

_TABLE = "ChemSep NRTL"
_SOURCE = "ChemSep, from DECHEMA data at 1 atm; it states no range of temperature"
# The entry named Water/n-Methylpyrrolidone bears the CAS number of N-methylpyrrolidine. One of them is wrong.
_MISFILED = ({"7732-18-5", "120-94-5"},)


def measured_pair(first: str, second: str) -> Nrtl | None:
    """By CAS numbers. The library answers with zeros for a pair that it lacks, so it is asked first."""
    library, orders = interaction_parameters.IPDB, ([first, second], [second, first])
    if {first, second} in _MISFILED or not all(
        library.has_ip_specific(_TABLE, each, "bij") for each in orders
    ):
        return None
    b12, b21 = (library.get_ip_specific(_TABLE, each, "bij") for each in orders)
    return Nrtl((b12, b21), library.get_ip_specific(_TABLE, orders[0], "alphaij"), _SOURCE)
