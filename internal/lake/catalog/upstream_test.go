package catalog

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/apache/iceberg-go"
	"github.com/apache/iceberg-go/table"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/refusal"
)

func TestNoTableIsMadeOverANamespace(t *testing.T) {
	behind := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.Method + " " + r.URL.Path {
		case "GET /v1/config":
			fmt.Fprint(w, `{"defaults": {}, "overrides": {}}`)
		case "GET /v1/namespaces":
			fmt.Fprint(w, `{"namespaces": [["analytics", "gold"]]}`)
		default:
			t.Errorf("the catalog was sent %s %s", r.Method, r.URL)
		}
	}))
	defer behind.Close()
	design := Design{Schema: iceberg.NewSchema(0), Spec: iceberg.UnpartitionedSpec, Order: table.UnsortedSortOrder}
	_, err := (&Upstream{Settings: config.Catalog{URL: behind.URL}}).Create(t.Context(), "analytics.Gold", design)
	if refusal.CodeOf(err) != refusal.Conflict {
		t.Errorf("got %v", err)
	}
}
