"""Which sensors tell of a fault: Marti-Puig et al. (2019), doi:10.3390/en12030453."""
