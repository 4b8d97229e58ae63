"""Networks and starting values, from the files, generators and objects that people have."""

from orchestrator.inputs.networks.formats import GRAPH_FORMATS
from orchestrator.inputs.networks.loading import load_network
from orchestrator.inputs.values.loading import Values, load_values

__all__ = ["GRAPH_FORMATS", "Values", "load_network", "load_values"]
