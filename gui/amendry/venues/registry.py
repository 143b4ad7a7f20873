"""The venues that Amendry speaks to, by kind."""

from amendry.venues import deribit_fix, deribit_rpc, kraken_fix, kraken_prime, kraken_ws
from amendry.venues.spec import VenueSpec

VENUES: dict[str, VenueSpec] = {
    spec.kind: spec
    for spec in (
        deribit_rpc.SPEC,
        deribit_fix.SPEC,
        kraken_fix.SPEC,
        kraken_ws.SPEC,
        kraken_prime.SPEC,
    )
}
