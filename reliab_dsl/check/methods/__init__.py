"""The methods are declared in `reliab_dsl.methods`."""

from reliab_dsl.methods import METHODS as METHODS
