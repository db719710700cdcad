"""Percents, rates and wastewater as they are published. Expected values are from pandas."""

import pytest
from shared_data import ROOT, shared_file

from epitide.flows.config.keys import Config
from epitide.warehouse.readers import ReadOptions, fetch, read_counts
