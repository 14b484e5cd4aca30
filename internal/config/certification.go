package config

// Certification says when owners must vouch for their agents again.
type Certification struct{}

func (*loader) readCertification(value) Certification { return Certification{} }
