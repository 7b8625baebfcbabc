"""From a table to a report: the host side of `locate`."""
