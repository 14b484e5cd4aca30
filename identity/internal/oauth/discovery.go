package oauth

import (
	"net/http"
	"regexp"
	"strings"

	"github.com/behalf/behalf/identity/internal/foreign"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/wire"
)

const resourcePath = "/.well-known/oauth-protected-resource"

// serverMetadata is that of OpenID Connect Discovery and of RFC 8414.
type serverMetadata struct {
	Issuer        string `json:"issuer"`
	Authorization string `json:"authorization_endpoint"`
	Token         string `json:"token_endpoint"`
	Keys          string `json:"jwks_uri"`
	Userinfo      string `json:"userinfo_endpoint"`
	Registration  string `json:"registration_endpoint"`
	Introspection string `json:"introspection_endpoint"`
	Revocation    string `json:"revocation_endpoint"`
	Push          string `json:"pushed_authorization_request_endpoint"`
	Device        string `json:"device_authorization_endpoint"`
	Backchannel   string `json:"backchannel_authentication_endpoint"`

	Scopes        []string `json:"scopes_supported"`
	Claims        []string `json:"claims_supported"`
	Grants        []string `json:"grant_types_supported"`
	Responses     []string `json:"response_types_supported"`
	ResponseModes []string `json:"response_modes_supported"`
	Subjects      []string `json:"subject_types_supported"`
	Challenges    []string `json:"code_challenge_methods_supported"`
	Details       []string `json:"authorization_details_types_supported"`
	Deliveries    []string `json:"backchannel_token_delivery_modes_supported"`

	TokenMethods         []string `json:"token_endpoint_auth_methods_supported"`
	RevocationMethods    []string `json:"revocation_endpoint_auth_methods_supported"`
	IntrospectionMethods []string `json:"introspection_endpoint_auth_methods_supported"`

	IdentityAlgorithms      []string `json:"id_token_signing_alg_values_supported"`
	TokenAlgorithms         []string `json:"token_endpoint_auth_signing_alg_values_supported"`
	RevocationAlgorithms    []string `json:"revocation_endpoint_auth_signing_alg_values_supported"`
	IntrospectionAlgorithms []string `json:"introspection_endpoint_auth_signing_alg_values_supported"`
	ProofAlgorithms         []string `json:"dpop_signing_alg_values_supported"`

	NamesIssuer bool `json:"authorization_response_iss_parameter_supported"`
	// Left out, this would mean that we fetch request objects.
	FetchesRequests bool `json:"request_uri_parameter_supported"`
}

// resourceMetadata is that of RFC 9728.
type resourceMetadata struct {
	Resource        string   `json:"resource"`
	Servers         []string `json:"authorization_servers,omitempty"`
	Methods         []string `json:"bearer_methods_supported"`
	ProofAlgorithms []string `json:"dpop_signing_alg_values_supported"`
	NeedsProof      bool     `json:"dpop_bound_access_tokens_required"`
}

func (s *Server) discoveryRoutes(mux httpjson.Mux) {
	at, algorithms, methods := s.Issuer, foreign.Algorithms, []string{secretBasic, secretPost, privateKey, public}
	server := serverMetadata{
		Issuer: at, Authorization: at + AuthorizePath, Token: at + wire.TokenPath, Keys: at + KeysPath, Userinfo: at + userinfoPath,
		Registration: at + registerPath, Introspection: at + introspectPath, Revocation: at + revokePath,
		Push: at + pushPath, Device: at + deviceStartPath, Backchannel: at + backchannelPath,
		// The tools' scopes would tell a stranger what there is to reach.
		Scopes: identityScopes, Claims: []string{"iss", "sub", "aud", "iat", "exp", "auth_time", "nonce", "preferred_username"},
		Grants: grantTypes, Responses: []string{"code"}, ResponseModes: []string{"query"}, Subjects: []string{"public"}, Challenges: []string{"S256"},
		Details: []string{terms.DelegationType, terms.CallType}, Deliveries: []string{"poll", "ping"},
		TokenMethods: methods, RevocationMethods: methods, IntrospectionMethods: methods[:3],
		IdentityAlgorithms: []string{"RS256"}, TokenAlgorithms: algorithms, RevocationAlgorithms: algorithms,
		IntrospectionAlgorithms: algorithms, ProofAlgorithms: algorithms, NamesIssuer: true,
	}
	// Unless it leads to an attached agent, only launches can use this one, and it names no server to go to.
	gateway := resourceMetadata{at + wire.MCPPath, nil, []string{"header"}, algorithms, true}
	if _, attaches := s.doorAt(gateway.Resource); attaches {
		gateway.Servers, gateway.NeedsProof = []string{at}, false
	}
	for path, document := range map[string]any{
		"/.well-known/openid-configuration":       server,
		"/.well-known/oauth-authorization-server": server,
		resourcePath:                resourceMetadata{at, []string{at}, []string{"header"}, algorithms, false},
		resourcePath + wire.MCPPath: gateway,
	} {
		mux.Handle("GET "+path, httpjson.Handler(func(w http.ResponseWriter, _ *http.Request) error {
			w.Header().Set("Access-Control-Allow-Origin", "*")
			return httpjson.Write(w, http.StatusOK, document)
		}))
	}
	mux.Handle("GET "+resourcePath+"/{path...}", httpjson.Handler(func(w http.ResponseWriter, r *http.Request) error {
		resource := at + strings.TrimPrefix(r.URL.EscapedPath(), resourcePath)
		if _, attaches := s.doorAt(resource); !attaches && !s.isOwnResource(resource) && !s.isLake(resource) {
			return refusal.New(refusal.NotFound, "there is no such resource")
		}
		return httpjson.Write(w, http.StatusOK, resourceMetadata{resource, []string{at}, []string{"header"}, algorithms, false})
	}))
}

var ownResource = regexp.MustCompile(`^(/?|/oauth/userinfo|/(a2a|api|scim)/.+)$`)

// isOwnResource reports whether a URL takes the tokens whose audience is the issuer.
func (s *Server) isOwnResource(address string) bool {
	path, ours := strings.CutPrefix(address, s.Issuer)
	return ours && ownResource.MatchString(path)
}
