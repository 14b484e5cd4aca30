package api

func (s *Server) addCertifications(routes) {}
