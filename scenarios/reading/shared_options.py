"""An option that a study or a comparison sets for all goes to the schemes that have it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from basestations.protocol.schemes import ALIASES, SCHEMES
from scenarios.reading.completion import with_preset
from scenarios.reading.overrides import key_parts, merged, override, plain_copy
from scenarios.schema.errors import InputError, suggestion
from scenarios.schema.fields import as_spelled
from scenarios.schema.protocol import KEY, ProtocolKeys, declared_options
from scenarios.schema.scenario import Origin


def option_in(key: str) -> str | None:
    parts = key_parts(key)
    return parts[2] if parts[:2] == key_parts(KEY) and parts[2:] else None


class SharedOptions:
    """It remembers what it has left out, since an option that no scheme takes is a mistake."""

    def __init__(self, base: Mapping[str, Any]) -> None:
        self._protocol = with_preset(base, {}).get("protocol", {})
        self._left_out: dict[str, set[str]] = {}  # by option, the schemes that lack it
        self._taken: set[str] = set()

    def lacking(self, changes: Mapping[str, Any], variant: Iterable[str]) -> set[str]:
        """The options that a point's scheme lacks. Those of its variant stay, to be refused."""
        scheme, options = self.chosen(changes)
        if scheme not in SCHEMES:
            return set()
        lacking = options.keys() - declared_options(SCHEMES[scheme]) - set(map(option_in, variant))
        self._taken |= options.keys() - lacking
        for option in lacking:
            self._left_out.setdefault(option, set()).add(scheme)
        return lacking

    def without(
        self, lacking: set[str], changes: dict[str, Any], origin: Origin
    ) -> tuple[dict[str, Any], Origin]:
        if not lacking:
            return changes, origin
        kept = {key: value for key, value in self.chosen(changes)[1].items() if key not in lacking}
        keys = {key: typed for key, typed in origin.keys.items() if option_in(key) not in lacking}
        return merged(changes.items(), [(KEY, kept)]), replace(origin, keys=keys)

    def check_all_are_taken(self) -> None:
        for option in sorted(self._left_out.keys() - self._taken):
            schemes = sorted(self._left_out[option])
            known = dict.fromkeys(o for name in schemes for o in declared_options(SCHEMES[name]))
            fault = f"no scheme that it is given to ({', '.join(schemes)}) has this option"
            mend = suggestion(option, known) if known else "remove it"
            raise InputError(f"{KEY}.{option}: {fault}; {mend}")

    def chosen(self, changes: Mapping[str, Any]) -> tuple[str | None, dict[str, Any]]:
        """A point's scheme and options, as they stand before validation."""
        document = {"protocol": plain_copy(self._protocol)}
        for key, value in changes.items():
            if key_parts(key)[0] == "protocol":
                override(document, key, value)
        if not isinstance(protocol := document["protocol"], dict):
            return None, {}
        name = protocol.get("scheme", ProtocolKeys.model_fields["scheme"].default)
        name, options = as_spelled(str(name), [*SCHEMES, *ALIASES]), protocol.get("options")
        return ALIASES.get(name, name), options if isinstance(options, dict) else {}
