package oauth

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/wire"
)

// catalogScope is what Iceberg's clients ask for unless they are told otherwise.
const catalogScope = "catalog"

func (s *Server) catalogAudience() string { return s.Issuer + wire.CatalogPath }

// isLake reports whether an address is in the catalog, or is that of one of the lake's tools.
func (s *Server) isLake(address string) bool {
	tool, isTool := strings.CutPrefix(address, s.toolAudience(""))
	return isTool && s.Config.IsLakeTool(tool) || s.Config.Lake != nil && strings.HasPrefix(address+"/", s.catalogAudience()+"/")
}

func (s *Server) lakeScopes() []string { return slices.Sorted(maps.Keys(s.Config.Lake.Grants)) }

// AuthenticateForLake takes, for a tool, only a capability token for that very tool. The catalog
// takes one for itself, and any that could be exchanged for such a one.
func (s *Server) AuthenticateForLake(w http.ResponseWriter, r *http.Request, tool string) (*ledger.Credential, error) {
	if tool != config.CatalogTool {
		return s.authenticateFor(w, r, func(*ledger.Tx, *ledger.Credential) error { return nil }, s.toolAudience(tool))
	}
	return s.authenticateFor(w, r, func(_ *ledger.Tx, token *ledger.Credential) error {
		narrowed := *token
		if err := s.aim(&narrowed, s.catalogAudience()); err != nil {
			return refusal.New(refusal.Forbidden, "%v", err)
		}
		return nil
	}, s.Issuer, s.catalogAudience())
}

// SpendCall refuses a token that names one call, if any replica has let it make that call.
func (s *Server) SpendCall(ctx context.Context, id string) error {
	var token *ledger.Credential
	err := s.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		token, err = tx.Credential(id)
		return err
	})
	if err != nil || !token.Detail.V.Is(terms.CallType) {
		return err
	}
	return s.useOnce(ctx, "token", "", id, token.Expires.Add(clockSkew))
}

// askForCatalog reads Iceberg's default scope as a wish for the catalog, with all that the client has there.
func (c *call) askForCatalog() {
	if c.Config.Lake != nil && c.form.Get("scope") == catalogScope && !slices.Contains(c.client.Scopes, catalogScope) && !c.form.Has("resource") {
		c.form.Del("scope")
		c.form.Set("resource", c.catalogAudience())
	}
}

// lakeWords say which tables some scopes reach.
func (s *Server) lakeWords(scopes []string) (facts []string) {
	for _, scope := range s.Config.Lake.ScopesAmong(scopes) {
		for _, grant := range s.Config.Lake.Grants[scope] {
			var verbs []string
			for _, privilege := range grant.Privileges {
				verbs = append(verbs, privilegeWords[privilege])
			}
			what := "every table in " + grant.Name
			if grant.IsTable {
				what = "the table " + grant.Name
			}
			facts = append(facts, fmt.Sprintf("It can %s %s.", strings.Join(verbs, " and "), what))
		}
	}
	return facts
}

var privilegeWords = map[config.Privilege]string{
	config.NamespaceList: "list", config.ViewSQL: "query", config.TableReadData: "read", config.TableWriteData: "change, once that is approved,",
}
