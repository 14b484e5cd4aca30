package api

func (s *Server) addPipelines(routes) {}
