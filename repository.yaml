# Makes this a repository of Home Assistant apps. Its one app is in config.yaml.
name: thetawatt
