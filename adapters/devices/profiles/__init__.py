"""The device profiles that ship with thetawatt, one YAML file each."""
