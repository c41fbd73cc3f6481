"""The experiments of Gao and Hastie (2022), repeated with this package."""
