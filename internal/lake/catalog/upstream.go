package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	icecatalog "github.com/apache/iceberg-go/catalog"
	"github.com/apache/iceberg-go/catalog/rest"
	"github.com/apache/iceberg-go/table"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/outbound"
	"github.com/behalf/behalf/internal/refusal"
)

const upstreamPatience = 30 * time.Second

// Upstream is another REST catalog. Only names and metadata are taken from its answers, so
// none of its credentials can be passed on.
type Upstream struct {
	Settings config.Catalog

	mu     sync.Mutex
	client *rest.Catalog
}

// ask connects when it is first needed, and puts the catalog's errors in behalf's terms.
func (u *Upstream) ask(ctx context.Context, about Name, do func(context.Context, *rest.Catalog) error) error {
	ctx, cancel := context.WithTimeout(ctx, upstreamPatience)
	defer cancel()
	client, err := u.connect(ctx)
	if err != nil {
		return fmt.Errorf("reach the catalog: %w", err)
	}
	switch err = do(ctx, client); {
	case err == nil:
		return nil
	case errors.As(err, new(*http.MaxBytesError)):
		return refusal.New(refusal.TooLarge, "the answer of the catalog behind behalf is over the limit of %d MiB", maxMetadata>>20)
	case errors.Is(err, icecatalog.ErrNoSuchTable):
		return errNo("table", about)
	case errors.Is(err, icecatalog.ErrNoSuchNamespace):
		return errNo("namespace for", about)
	case errors.Is(err, icecatalog.ErrTableAlreadyExists), errors.Is(err, icecatalog.ErrNamespaceAlreadyExists):
		return errTaken(about)
	case errors.Is(err, table.ErrCommitFailed):
		return refusal.New(refusal.Conflict, "%s has changed meanwhile; load it again", about)
	case errors.Is(err, rest.ErrBadRequest):
		return refusal.New(refusal.Invalid, "the catalog behind behalf refuses this: %.500v", err)
	case errors.Is(err, rest.ErrForbidden):
		return refusal.New(refusal.Forbidden, "the catalog behind behalf does not let behalf do this to %s", about)
	}
	return fmt.Errorf("ask the catalog about %q: %w", about, err)
}

func (u *Upstream) connect(ctx context.Context) (_ *rest.Catalog, err error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.client != nil {
		return u.client, nil
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.ResponseHeaderTimeout = upstreamPatience
	options := []rest.Option{rest.WithWarehouseLocation(u.Settings.Warehouse), rest.WithCustomTransport(outbound.Bounded(transport, maxMetadata))}
	if u.Settings.ClientID != "" {
		// The settings have checked it.
		tokenURL, _ := url.Parse(u.Settings.TokenURL)
		options = append(options, rest.WithCredential(u.Settings.ClientID+":"+u.Settings.ClientSecret), rest.WithAuthURI(tokenURL), rest.WithScope(cmp.Or(u.Settings.Scope, "catalog")))
	} else if u.Settings.Token != "" {
		options = append(options, rest.WithOAuthToken(u.Settings.Token))
	}
	// The client refreshes its token under this context, long after the request.
	u.client, err = rest.NewCatalog(context.WithoutCancel(ctx), "upstream", u.Settings.URL, options...)
	return u.client, err
}

// appendNamed passes over what has a name that no grant could give.
func appendNamed(names []Name, levels []string) []Name {
	if name, err := Join(levels...); err == nil && !name.Own() {
		return append(names, name)
	}
	return names
}

// Namespaces implements Catalog.
func (u *Upstream) Namespaces(ctx context.Context, parent Name) (names []Name, err error) {
	err = u.ask(ctx, parent, func(ctx context.Context, client *rest.Catalog) error {
		found, err := client.ListNamespaces(ctx, parent.Levels())
		for _, levels := range found {
			// A catalog that ignores the parent would otherwise be walked for ever.
			if len(levels) > 0 && strings.EqualFold(strings.Join(levels[:len(levels)-1], "."), string(parent)) {
				names = appendNamed(names, levels)
			}
		}
		return err
	})
	return names, err
}

// Tables implements Catalog.
func (u *Upstream) Tables(ctx context.Context, namespace Name) (names []Name, err error) {
	err = u.ask(ctx, namespace, func(ctx context.Context, client *rest.Catalog) error {
		for levels, err := range client.ListTables(ctx, namespace.Levels()) {
			if err != nil {
				return err
			}
			names = appendNamed(names, levels)
		}
		return nil
	})
	return names, err
}

// CreateNamespace implements Catalog.
func (u *Upstream) CreateNamespace(ctx context.Context, namespace Name) error {
	return u.ask(ctx, namespace, func(ctx context.Context, client *rest.Catalog) error {
		return client.CreateNamespace(ctx, namespace.Levels(), nil)
	})
}

func (u *Upstream) table(ctx context.Context, name Name, get func(context.Context, *rest.Catalog) (*table.Table, error)) (found Table, err error) {
	err = u.ask(ctx, name, func(ctx context.Context, client *rest.Catalog) error {
		got, err := get(ctx, client)
		if err == nil {
			found = Table{got.Metadata(), got.MetadataLocation()}
		}
		return err
	})
	return found, err
}

// Load implements Catalog.
func (u *Upstream) Load(ctx context.Context, name Name) (Table, error) {
	return u.table(ctx, name, func(ctx context.Context, client *rest.Catalog) (*table.Table, error) {
		return client.LoadTable(ctx, name.Levels())
	})
}

// Create refuses the name of a namespace. A catalog may give both one folder, and the new
// table's writer would then reach the files of every table in the namespace.
func (u *Upstream) Create(ctx context.Context, name Name, design Design) (Table, error) {
	beside, err := u.Namespaces(ctx, name.Parent())
	if err != nil {
		return Table{}, err
	} else if slices.ContainsFunc(beside, func(other Name) bool { return other.Folded() == name.Folded() }) {
		return Table{}, errTaken(name)
	}
	return u.table(ctx, name, func(ctx context.Context, client *rest.Catalog) (*table.Table, error) {
		return client.CreateTable(ctx, name.Levels(), design.Schema,
			icecatalog.WithPartitionSpec(design.Spec), icecatalog.WithSortOrder(design.Order), icecatalog.WithProperties(design.Properties))
	})
}

// Commit implements Catalog.
func (u *Upstream) Commit(ctx context.Context, name Name, requirements []table.Requirement, updates []table.Update) (committed Table, err error) {
	err = u.ask(ctx, name, func(ctx context.Context, client *rest.Catalog) (err error) {
		committed.Metadata, committed.File, err = client.CommitTable(ctx, name.Levels(), requirements, updates)
		return err
	})
	return committed, err
}

// Drop implements Catalog.
func (u *Upstream) Drop(ctx context.Context, name Name) error {
	return u.ask(ctx, name, func(ctx context.Context, client *rest.Catalog) error { return client.DropTable(ctx, name.Levels()) })
}
