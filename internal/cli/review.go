package cli

import (
	"os"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
)

const manifestUsage = "a manifest `file` that the settings do not list, or that takes the place of a listed one; may be repeated"

// review reads the settings where their secrets are not at hand.
func (a *app) review(path string, manifests []string) (*config.Review, error) {
	if err := os.Setenv(home.Variable, string(a.client.Home)); err != nil {
		return nil, err
	}
	return config.LoadForReview(path, manifests...)
}

func (a *app) soundReview(path string, manifests []string) (*config.Review, error) {
	review, err := a.review(path, manifests)
	if err != nil {
		return nil, err
	}
	return review, review.Err()
}
