"""Tables and event records from known components, with the truth attached."""

from apcdensity.simulate.components import from_components
from apcdensity.simulate.designs import DESIGNS, design
from apcdensity.simulate.truth import Sample, Truth

__all__ = ["DESIGNS", "Sample", "Truth", "design", "from_components"]
