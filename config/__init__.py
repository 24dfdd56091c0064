"""The site file: its models and its loader. The file is the interface; the code is private."""

__all__: list[str] = []
