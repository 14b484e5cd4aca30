package console

func (c *Console) governanceRoutes() routes {
	return routes{
		"GET /console/releases":       c.showReleases,
		"GET /console/releases/{id}":  c.showRelease,
		"POST /console/releases/{id}": c.changeRelease,

		"GET /console/anomalies":              c.showAnomalies,
		"POST /console/anomalies/{id}/accept": c.acceptAnomaly,

		"GET /console/certifications":          c.showCertifications,
		"GET /console/certifications/{agent}":  c.showCertification,
		"POST /console/certifications/{agent}": c.decideCertification,
	}
}
