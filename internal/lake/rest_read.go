package lake

import (
	"encoding/json"
	"maps"
	"net/url"
	"strings"

	iceio "github.com/apache/iceberg-go/io"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/lake/storage"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

func (v *visit) mustSee(namespace catalog.Name) func(*use) error {
	return func(u *use) error {
		if !u.sees(namespace) {
			return errLacks(config.NamespaceList, namespace)
		}
		return nil
	}
}

func (v *visit) mustOpen(write bool) func(*use) error {
	return func(u *use) error {
		if write && v.caller.Runner != "" {
			return errSandboxWrites
		}
		return u.mayOpen(v.ctx, v.table, write)
	}
}

// A write through the catalog would not pass the ledger, which keeps an effect from happening twice.
var errSandboxWrites = refusal.New(refusal.Forbidden, "a launched agent only reads through the catalog; give it a tool to write with")

func (v *visit) listNamespaces() (err error) {
	var parent catalog.Name
	if levels := v.r.URL.Query().Get("parent"); levels != "" {
		if parent, err = catalog.Join(strings.Split(levels, levelSeparator)...); err != nil {
			return err
		}
	}
	return v.govern(arguments{Operation: "list_namespaces", Namespace: parent}, v.mustSee(parent), func(u *use) error {
		names, err := u.namespaces(v.ctx, parent)
		if err != nil {
			return err
		}
		listed := [][]string{}
		for _, name := range names {
			listed = append(listed, name.Levels())
		}
		return v.reply(map[string][][]string{"namespaces": listed})
	})
}

type namespaceBody struct {
	Namespace  []string          `json:"namespace"`
	Properties map[string]string `json:"properties"`
}

func (v *visit) loadNamespace() error {
	return v.govern(arguments{Operation: "load_namespace", Namespace: v.namespace}, v.mustSee(v.namespace), func(u *use) error {
		if _, err := u.catalogOf(v.namespace).Tables(v.ctx, v.namespace); err != nil {
			return err
		}
		return v.reply(namespaceBody{v.namespace.Levels(), map[string]string{}})
	})
}

func (v *visit) listTables() error {
	type identifier struct {
		Namespace []string `json:"namespace"`
		Name      string   `json:"name"`
	}
	return v.govern(arguments{Operation: "list_tables", Namespace: v.namespace}, v.mustSee(v.namespace), func(u *use) error {
		names, err := u.tables(v.ctx, v.namespace)
		if err != nil {
			return err
		}
		listed := []identifier{}
		for _, name := range names {
			listed = append(listed, identifier{name.Parent().Levels(), name.Last()})
		}
		return v.reply(map[string][]identifier{"identifiers": listed})
	})
}

type tableBody struct {
	File        string               `json:"metadata-location"`
	Metadata    json.RawMessage      `json:"metadata"`
	Config      map[string]string    `json:"config,omitempty"`
	Credentials []storage.Credential `json:"storage-credentials,omitempty"`
}

// mustRead also finds out whether the caller may write, since a client loads a table in the same way for both.
func (v *visit) mustRead(u *use) error {
	if err := v.mustOpen(false)(u); err != nil {
		return err
	}
	if err := v.mustOpen(true)(u); !refusal.Final(err) {
		return err
	}
	return nil
}

func (v *visit) loadTable() error {
	return v.govern(arguments{Operation: "load_table", Table: v.table}, v.mustRead, func(u *use) error {
		table, at, err := u.load(v.ctx, v.table)
		if err != nil {
			return err
		} else if v.r.Method == "HEAD" {
			return v.reply(nil)
		}
		return v.replyWithTable(u, table, at)
	})
}

// replyWithTable gives a table, with the one way to its files that this caller gets.
func (v *visit) replyWithTable(u *use, table catalog.Table, at storage.Location) (err error) {
	body := tableBody{File: table.File, Config: v.storage.Address(at)}
	if body.Metadata, err = withoutClientSettings(table); err != nil {
		return err
	}
	wished := v.r.Header.Get("X-Iceberg-Access-Delegation")
	switch {
	case v.caller.Runner != "" && at.Scheme == "s3":
		maps.Copy(body.Config, map[string]string{
			iceio.S3EndpointURL: v.caller.Runner, "s3.path-style-access": "true", iceio.S3AccessKeyID: string(v.table), iceio.S3SecretAccessKey: "none",
		})
	case v.vends(u, at) && (strings.Contains(wished, "vended-credentials") || at.Scheme == "gs" && wished != ""):
		if body.Credentials, err = v.vend(u, storage.Need{Table: at, Write: u.approval != nil}); err != nil {
			return err
		}
		// Older clients look only here.
		maps.Copy(body.Config, body.Credentials[0].Config)
	case at.Scheme == "s3":
		path := "v1/namespaces/" + url.PathEscape(strings.Join(v.table.Parent().Levels(), levelSeparator)) + "/tables/" + v.table.Last() + "/sign"
		maps.Copy(body.Config, map[string]string{
			iceio.S3RemoteSigningEnabled: "true", iceio.S3SignerURI: v.URL + wire.CatalogPath, "s3.signer.endpoint": path,
			// Only this one of PyIceberg's two ways to S3 can have its requests signed.
			"s3.signer": "S3V4RestSigner", "py-io-impl": "pyiceberg.io.fsspec.FsspecFileIO",
		})
	}
	return v.reply(body)
}

func (v *visit) vends(u *use, at storage.Location) bool {
	return v.caller.Runner == "" && v.storage.Vends(at) && u.mayBeVended(v.table)
}

func (v *visit) vend(u *use, need storage.Need) ([]storage.Credential, error) {
	need.Holder = u.holder()
	credential, err := v.storage.Vend(v.ctx, need)
	u.outcome.Expires = credential.Expires.UTC()
	return []storage.Credential{credential}, err
}

// holder leads from the cloud's own log back to the trail.
func (u *use) holder() string {
	if u.Event.CapabilityID != "" {
		return u.Event.CapabilityID
	}
	return u.Event.TokenID
}

func (v *visit) loadCredentials() error {
	return v.govern(arguments{Operation: "load_credentials", Table: v.table}, v.mustRead, func(u *use) error {
		_, at, err := u.load(v.ctx, v.table)
		if err != nil {
			return err
		} else if !v.vends(u, at) {
			return refusal.New(refusal.Forbidden, "this caller is vended no credential for %s", v.table)
		}
		credentials, err := v.vend(u, storage.Need{Table: at, Write: u.approval != nil})
		if err != nil {
			return err
		}
		return v.reply(map[string][]storage.Credential{"storage-credentials": credentials})
	})
}

func (v *visit) sign() error {
	var asked storage.Request
	if err := httpjson.Read(v.r, signLimit, &asked); err != nil {
		return err
	}
	var at storage.Location
	return v.govern(arguments{Operation: "sign", Table: v.table, Method: asked.Method, File: asked.File()}, func(u *use) (err error) {
		if v.caller.Runner != "" {
			return refusal.New(refusal.Forbidden, "a launched agent gets no signature: its runner reads files for it")
		}
		if err := u.mayOpen(v.ctx, v.table, asked.Writes()); err != nil {
			return err
		}
		if _, at, err = u.load(v.ctx, v.table); err != nil {
			return err
		}
		return v.storage.Check(at, asked)
	}, func(u *use) error {
		signed, err := v.storage.Sign(v.ctx, at, u.holder(), asked)
		if err != nil {
			return err
		}
		return v.reply(signed)
	})
}

var signLimit = httpjson.Limit{Bytes: 64 << 10, Name: "a request for a signature"}
