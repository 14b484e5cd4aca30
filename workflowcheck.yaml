decls:
  # The workflow writes only to a strings.Builder. The checker exempts fmt.Sprintf already.
  fmt.Fprintf: false
