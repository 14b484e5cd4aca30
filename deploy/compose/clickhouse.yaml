# Nothing here calls an address that you did not configure.
send_crash_reports:
  enabled: false
