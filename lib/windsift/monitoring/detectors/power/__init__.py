"""The `power` detector: does a turbine make what the wind allows?"""
