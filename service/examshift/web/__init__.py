"""The console: pages for an exam officer, over the same use cases as the API."""

from examshift.web.app import mount
from examshift.web.session import sign_in_path

__all__ = ["mount", "sign_in_path"]
