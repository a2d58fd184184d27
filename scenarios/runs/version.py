"""The version that results carry. An editable install's own record of it can be out of date."""

VERSION = "0.4.0"
