"""OCPP 1.6J, with thetawatt as the central system that chargers dial."""
