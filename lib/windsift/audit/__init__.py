"""What outlier filters cost a model: Marti-Puig et al. (2018), doi:10.1016/j.envsoft.2018.05.002."""
