package api

func (s *Server) addReleases(routes) {}
