package upstream

// LargePlaces has a value for each large answer that is being read.
func (s *Server) LargePlaces() chan struct{} { return s.large }
