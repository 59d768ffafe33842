"""The site file: a `Site` as YAML, key for key."""

from jlas_ros.io.sites.site_yaml import load_site, site_to_yaml

__all__ = ["load_site", "site_to_yaml"]
