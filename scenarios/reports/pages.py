"""The templates of the HTML pages."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from scenarios.reports.wording import counted, duration

_LOADER = PackageLoader("scenarios.reports", ".")
PAGES = Environment(loader=_LOADER, autoescape=True, undefined=StrictUndefined)
PAGES.globals.update(counted=counted, duration=duration)
