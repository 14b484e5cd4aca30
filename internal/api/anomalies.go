package api

func (s *Server) addAnomalies(routes) {}
