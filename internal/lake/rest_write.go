package lake

import (
	"encoding/json"
	"maps"
	"regexp"
	"slices"

	"github.com/apache/iceberg-go"
	"github.com/apache/iceberg-go/table"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/lake/storage"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

// Clients take a table's properties for settings of their own. With these, a writer could
// move the table's files, or have its readers load code or send their tokens elsewhere.
var clientSetting = regexp.MustCompile(`(?i)^((s3|gcs|adls|hdfs|hf|oss|client|signer|header|auth|rest|http-client|hadoop|fs)[.-].*|(py-)?(io|location-provider)-impl|token|credential|uri|oauth2-.*|write\.(py-)?location-provider\.impl|write\.[\w-]+\.(path|location))$`)

func checkProperties(properties map[string]string) error {
	for name := range properties {
		if clientSetting.MatchString(name) {
			return refusal.New(refusal.Forbidden, "the property %.100q says where or how clients reach files, which is behalf's to say", name)
		}
	}
	return nil
}

// withoutClientSettings is for tables that were made elsewhere, whose properties may also hold secrets.
func withoutClientSettings(t catalog.Table) (json.RawMessage, error) {
	metadata := t.Metadata
	if names := slices.DeleteFunc(slices.Collect(maps.Keys(t.Properties())), func(name string) bool { return !clientSetting.MatchString(name) }); len(names) > 0 {
		var err error
		if metadata, err = table.UpdateTableMetadata(metadata, []table.Update{table.NewRemovePropertiesUpdate(names)}, ""); err != nil {
			return nil, err
		}
	}
	return json.Marshal(metadata)
}

var errLocation = refusal.New(refusal.Forbidden, "the catalog chooses where a table is; leave out the location")

func (v *visit) createNamespace() error {
	var asked namespaceBody
	if err := httpjson.Read(v.r, wire.CatalogLimit, &asked); err != nil {
		return err
	}
	name, err := catalog.Join(asked.Namespace...)
	if err != nil {
		return err
	}
	return v.govern(arguments{Operation: "create_namespace", Namespace: name}, func(u *use) error {
		grants := u.grantsOnNamespace(name, config.TableWriteData)
		switch {
		case v.caller.Runner != "":
			return errSandboxWrites
		case name.Own() || len(grants) == 0:
			return errLacks(config.TableWriteData, name)
		case len(asked.Properties) > 0:
			return refusal.New(refusal.Forbidden, "a namespace has no properties here")
		}
		return u.findApproval(v.ctx, name, grants)
	}, func(u *use) error {
		if err := u.catalogOf(name).CreateNamespace(v.ctx, name); err != nil {
			return err
		}
		return v.reply(namespaceBody{name.Levels(), map[string]string{}})
	})
}

func (v *visit) createTable() (err error) {
	var asked struct {
		Name       string                        `json:"name"`
		Location   string                        `json:"location"`
		Schema     *iceberg.Schema               `json:"schema"`
		Spec       *iceberg.UnboundPartitionSpec `json:"partition-spec"`
		Order      *table.UnboundSortOrder       `json:"write-order"`
		Staged     bool                          `json:"stage-create"`
		Properties iceberg.Properties            `json:"properties"`
	}
	if err := httpjson.Read(v.r, wire.CatalogLimit, &asked); err != nil {
		return err
	}
	name, err := catalog.Join(append(v.namespace.Levels(), asked.Name)...)
	if err != nil {
		return err
	}
	if asked.Schema == nil || asked.Staged {
		return refusal.New(refusal.Invalid, "a table needs a schema, and is created at once: it cannot be staged")
	}
	design := catalog.Design{Schema: asked.Schema, Spec: iceberg.UnpartitionedSpec, Order: table.UnsortedSortOrder, Properties: asked.Properties}
	if asked.Spec != nil {
		design.Spec = &asked.Spec.PartitionSpec
	}
	if asked.Order != nil {
		design.Order = asked.Order.SortOrder
	}
	// A conflict is then about a name, and not about a commit.
	defer func() { v.table = "" }()
	v.table = name
	return v.govern(arguments{Operation: "create_table", Table: name}, func(u *use) error {
		if err := v.mustOpen(true)(u); err != nil {
			return err
		} else if asked.Location != "" {
			return errLocation
		}
		return checkProperties(asked.Properties)
	}, func(u *use) error {
		created, err := u.catalogOf(name).Create(v.ctx, name, design)
		if err != nil {
			return err
		}
		at, err := u.locate(name, created)
		if err != nil {
			return err
		}
		return v.replyWithTable(u, created, at)
	})
}

func (v *visit) commitTable() error {
	var asked struct {
		Requirements table.Requirements `json:"requirements"`
		Updates      table.Updates      `json:"updates"`
	}
	if err := httpjson.Read(v.r, wire.CatalogLimit, &asked); err != nil {
		return err
	}
	return v.govern(arguments{Operation: "commit_table", Table: v.table}, func(u *use) error {
		if err := v.mustOpen(true)(u); err != nil {
			return err
		}
		_, at, err := u.load(v.ctx, v.table)
		if err != nil {
			return err
		}
		return checkUpdates(at, asked.Updates)
	}, func(u *use) error {
		committed, err := u.catalogOf(v.table).Commit(v.ctx, v.table, asked.Requirements, asked.Updates)
		if err != nil && !refusal.Is(err) {
			// Told that it failed, a client would delete files that the table may now name.
			return refusal.New(refusal.InDoubt, "the commit may or may not have happened: %s", explain(v.ctx, err))
		} else if err != nil {
			return err
		}
		metadata, err := withoutClientSettings(committed)
		if err != nil {
			return err
		}
		return v.reply(tableBody{File: committed.File, Metadata: metadata})
	})
}

// checkUpdates reads each as it will be applied or sent on, and not as the client spelled it.
func checkUpdates(at storage.Location, updates table.Updates) (err error) {
	for _, update := range updates {
		var parts struct {
			Updates  map[string]string `json:"updates"`
			Snapshot struct {
				List string `json:"manifest-list"`
			} `json:"snapshot"`
			Statistics          table.StatisticsFile          `json:"statistics"`
			PartitionStatistics table.PartitionStatisticsFile `json:"partition-statistics"`
		}
		if err := json.Unmarshal(httpjson.Encode(update), &parts); err != nil {
			return refusal.New(refusal.Invalid, "an update is malformed")
		}
		switch update.Action() {
		case table.UpdateSetLocation:
			err = errLocation
		case table.UpdateSetProperties:
			err = checkProperties(parts.Updates)
		case table.UpdateAddSnapshot:
			_, err = at.File(parts.Snapshot.List)
		case table.UpdateSetStatistics:
			// Whoever expires the snapshot deletes this file, with rights of their own.
			_, err = at.File(parts.Statistics.StatisticsPath)
		case table.UpdateSetPartitionStatistics:
			_, err = at.File(parts.PartitionStatistics.StatisticsPath)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (v *visit) dropTable() error {
	return v.govern(arguments{Operation: "drop_table", Table: v.table}, func(u *use) error {
		if purge := v.r.URL.Query().Get("purgeRequested"); purge == "true" || purge == "True" {
			return refusal.New(refusal.Forbidden, "behalf deletes no table's files; drop it without a purge")
		}
		return v.mustOpen(true)(u)
	}, func(u *use) error {
		if err := u.catalogOf(v.table).Drop(v.ctx, v.table); err != nil {
			return err
		}
		return v.reply(nil)
	})
}
