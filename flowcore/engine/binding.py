"""A module with its parameters and inputs, ready to be called."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flowcore.data.arrays import Array
from flowcore.data.gather import Gather, silence_dead
from flowcore.data.headers import Headers
from flowcore.data.traces import Traces
from flowcore.data.vocabulary import missing_header, standard_name
from flowcore.engine.context import StepContext
from flowcore.engine.failures import blame
from flowcore.errors import DataError, PluginError
from flowcore.plugin.module import Module
from flowcore.plugin.parameters import Parameters
from flowcore.plugin.ports import KINDS, PREPARED, Port, Signature


@dataclass(frozen=True)
class Binding:
    """`inputs` are by port. After `prepare` they lack the main input, which then comes a gather at a time."""

    name: str
    module: Module
    parameters: Parameters
    inputs: Mapping[str, Any]
    prepared: Any = None

    @property
    def main(self) -> str:
        return self.module.inputs[0].name

    @property
    def by(self) -> Sequence[str]:
        """The key of the gathers; empty for scope `traces`."""
        if self.module.scope == "traces":
            return ()
        by = self.module.by or vars(self.parameters)["by"]
        return [by] if isinstance(by, str) else by

    def blame(self, gather: Headers | None = None) -> Any:
        where = str if gather is None else lambda: describe(gather, self.by)
        return blame(self.name, self.module.body.function, where)

    def run_whole(self, context: StepContext) -> dict[str, Any]:
        with self.blame():
            self._check_main_input()
            return self._by_port(self._invoke(self.module.body, self.inputs, context))

    def prepare(self, context: StepContext) -> "Binding":
        """Do once what all gathers share, so that the result is small enough to send to workers."""
        with self.blame():
            self._check_main_input()
            prepared = (
                self._invoke(self.module.prepare, self.inputs, context) if self.module.prepare else None
            )
            ports = self.module.inputs[1:]
            others = {port.name: _as_declared(self.inputs.get(port.name), port) for port in ports}
        return replace(self, inputs=others, prepared=prepared)

    def pieces(self, traces: Traces) -> list[Array]:
        """The rows of each call: a batch or a gather."""
        with self.blame():
            if self.module.scope == "traces":
                return [np.arange(batch.start, batch.stop) for batch in traces.batches()]
            return traces.headers.groups(self.by)

    def apply(self, gather: Gather, context: StepContext) -> Any:
        """One call: the outputs by port or, for scope `reduce`, the partial result."""
        with self.blame(gather.headers):
            self._check_needs(gather.headers)
            result = self._invoke(self.module.body, {**self.inputs, self.main: silence_dead(gather)}, context)
            if self.module.scope == "reduce":
                return result
            return {
                port: value.read(raw=True) if isinstance(value, Traces) else value
                for port, value in self._by_port(result).items()
            }

    def add(self, total: Any, partial: Any) -> Any:
        assert self.module.add is not None
        with self.blame():
            return partial if total is None else self.module.add(total, partial)

    def finish(self, total: Any, traces: Traces, context: StepContext) -> dict[str, Any]:
        with self.blame():
            if self.module.finish:
                total = self._invoke(self.module.finish, {**self.inputs, self.main: traces}, context, total)
            return self._by_port(total)

    def _check_main_input(self) -> None:
        main = self.inputs.get(self.main) if self.module.inputs else None
        given = list(main.values()) if isinstance(main, dict) else [main]
        surveys = [data for data in given if isinstance(data, Traces)]
        if surveys and not any(map(len, surveys)):
            raise DataError("Its input has no traces. Check what the earlier steps select.")
        for traces in surveys:
            self._check_needs(traces.headers)

    def _check_needs(self, headers: Headers) -> None:
        for name in self.module.needs:
            if name not in headers:
                raise DataError(missing_header(standard_name(name), headers))

    def _invoke(
        self, signature: Signature, inputs: Mapping[str, Any], context: StepContext, *first: Any
    ) -> Any:
        arguments = {
            name: _as_declared(inputs.get(port.name), port) for name, port in signature.ports.items()
        }
        arguments |= dict.fromkeys(signature.parameters, self.parameters)
        arguments |= dict.fromkeys(signature.context, context)
        if signature.takes_prepared:
            arguments[PREPARED] = self.prepared
        return signature.function(*first, **arguments)

    def _by_port(self, result: Any) -> dict[str, Any]:
        ports = self.module.outputs
        values = result if isinstance(result, tuple) else [result] if ports else []
        if [KINDS.get(type(value)) for value in values] != [port.kinds[0] for port in ports]:
            returned = ", ".join(type(value).__name__ for value in values)
            declared = ", ".join(port.types[0].__name__ for port in ports)
            raise PluginError(
                f"The module returned {returned} where it declares {declared}. "
                "To return an array as traces, use gather.with_samples(array)."
            )
        return {port.name: value for port, value in zip(ports, values, strict=True)}


def _as_declared(value: Any, port: Port) -> Any:
    """Traces as a Gather, or the reverse, as the annotation asks."""
    if isinstance(value, dict):
        return {label: _as_declared(item, port) for label, item in value.items()}
    if isinstance(value, Traces) and Traces not in port.types:
        return value.read()
    if isinstance(value, Gather) and Gather not in port.types:
        return Traces.from_gather(value)
    return value


def describe(headers: Headers, by: Sequence[str]) -> str:
    """Which traces these are, in a user's terms."""
    meanings = {"shot": ["record", "source_x"], "source": ["source_x"], "receiver": ["receiver_x"]}
    names = [name for key in by or ["record"] for name in meanings.get(key, [key]) if name in headers]
    spans = []
    for name in names if len(headers) else []:
        values = np.unique(headers[name])
        spans.append(f"{name} {values[0]}" + (f" to {values[-1]}" if len(values) > 1 else ""))
    if by and spans:
        return f"the gather with {', '.join(spans)}"
    return f"a batch of {len(headers)} traces" + (f" ({spans[0]})" if spans else "")


def input_order(pieces: Sequence[Array], sizes: Sequence[int]) -> Array | None:
    """The rows that put traces back in the input's order, if every gather kept its size and any moved."""
    if list(map(len, pieces)) != list(sizes):
        return None
    rows = np.concatenate(pieces)
    return None if (np.diff(rows) > 0).all() else np.argsort(rows)
