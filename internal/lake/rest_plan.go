package lake

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strings"

	"github.com/apache/iceberg-go"
	iceio "github.com/apache/iceberg-go/io"
	"github.com/apache/iceberg-go/table"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/lake/storage"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

const maxPlanned = 100_000

var errTooManyFiles = errPlanItYourself("a scan of over 100,000 files")

type scanRequest struct {
	Snapshot      *int64          `json:"snapshot-id"`
	Filter        json.RawMessage `json:"filter"`
	CaseSensitive *bool           `json:"case-sensitive"`
	Since         *int64          `json:"start-snapshot-id"`
	Until         *int64          `json:"end-snapshot-id"`
}

type plannedFile struct {
	Content   string `json:"content"`
	Path      string `json:"file-path"`
	Format    string `json:"file-format"`
	Spec      int32  `json:"spec-id"`
	Partition []any  `json:"partition"`
	Size      int64  `json:"file-size-in-bytes"`
	Records   int64  `json:"record-count"`
}

type plannedTask struct {
	File plannedFile `json:"data-file"`
}

type planBody struct {
	Status      string               `json:"status"`
	ID          string               `json:"plan-id"`
	Tasks       []plannedTask        `json:"file-scan-tasks"`
	Credentials []storage.Credential `json:"storage-credentials,omitempty"`
}

// planScan finds a scan's files, so that its credential can be for those alone.
func (v *visit) planScan() error {
	var asked scanRequest
	if err := httpjson.Read(v.r, wire.CatalogLimit, &asked); err != nil {
		return err
	}
	return v.govern(arguments{Operation: "plan_scan", Table: v.table}, v.mustOpen(false), func(u *use) error {
		found, at, err := u.load(v.ctx, v.table)
		if err != nil {
			return err
		}
		tasks, err := v.plan(found, at, asked)
		if err != nil {
			return err
		}
		body, need := planBody{Status: "completed", ID: ident.New("plan"), Tasks: []plannedTask{}}, storage.Need{Table: at}
		for _, task := range tasks {
			file, err := at.File(task.File.FilePath())
			if err != nil {
				return err
			}
			need.Files, body.Tasks = append(need.Files, file), append(body.Tasks, plannedTask{describeFile(found, task.File)})
		}
		if len(tasks) > 0 && v.vends(u, at) {
			if body.Credentials, err = v.vend(u, need); err != nil {
				return err
			}
		}
		return v.reply(body)
	})
}

func (v *visit) plan(found catalog.Table, at storage.Location, asked scanRequest) ([]table.FileScanTask, error) {
	options := []table.ScanOption{table.WithCaseSensitive(asked.CaseSensitive == nil || *asked.CaseSensitive)}
	if asked.Since != nil || asked.Until != nil {
		return nil, errPlanItYourself("an incremental scan")
	}
	snapshot, filtered := found.CurrentSnapshot(), false
	if asked.Snapshot != nil {
		if snapshot = found.SnapshotByID(*asked.Snapshot); snapshot == nil {
			return nil, refusal.New(refusal.Invalid, "the table has no snapshot %d", *asked.Snapshot)
		}
		options = append(options, table.WithSnapshotID(*asked.Snapshot))
	}
	if asked.Filter != nil && string(asked.Filter) != "null" {
		filter, err := iceberg.ParseExpr(asked.Filter, found.CurrentSchema())
		if err != nil {
			return nil, refusal.New(refusal.Invalid, "the filter cannot be read: %.300v", err)
		}
		options, filtered = append(options, table.WithRowFilter(filter)), !filter.Equals(iceberg.AlwaysTrue{})
	}
	inside, err := v.storage.Inside(v.ctx, at)
	if err != nil {
		return nil, err
	}
	// With no filter, the library makes room for as many files as the manifest list claims.
	if snapshot != nil && !filtered {
		if err := checkClaimed(snapshot, &manifests{IO: inside}); err != nil {
			return nil, err
		}
	}
	bounded := &manifests{IO: inside}
	files := func(context.Context) (iceio.IO, error) { return bounded, nil }
	tasks, err := table.New(v.table.Levels(), found.Metadata, found.File, files, nil).Scan(options...).PlanFiles(v.ctx)
	switch {
	case err != nil:
		return nil, err
	case len(tasks) > maxPlanned:
		return nil, errTooManyFiles
	case slices.ContainsFunc(tasks, func(t table.FileScanTask) bool {
		return len(t.DeleteFiles)+len(t.EqualityDeleteFiles)+len(t.DeletionVectorFiles) > 0
	}):
		return nil, errPlanItYourself("a scan with delete files")
	}
	return tasks, nil
}

func checkClaimed(snapshot *table.Snapshot, files iceio.IO) error {
	listed, err := snapshot.Manifests(files)
	claimed := 0
	for _, manifest := range listed {
		claimed += int(max(manifest.AddedDataFiles(), 0)) + int(max(manifest.ExistingDataFiles(), 0))
	}
	if claimed > maxPlanned {
		return errTooManyFiles
	}
	return err
}

func errPlanItYourself(what string) error {
	return refusal.New(refusal.Invalid, "behalf does not plan %s; let the client plan it", what)
}

func describeFile(found catalog.Table, file iceberg.DataFile) plannedFile {
	described := plannedFile{"data", file.FilePath(), strings.ToLower(string(file.FileFormat())), file.SpecID(), []any{}, file.FileSizeBytes(), file.Count()}
	if spec := found.PartitionSpecByID(int(file.SpecID())); spec != nil {
		for _, field := range spec.Fields() {
			described.Partition = append(described.Partition, singleValue(file.Partition()[field.FieldID]))
		}
	}
	return described
}

// singleValue gives a partition's value the form that Iceberg has for it in JSON.
func singleValue(value any) any {
	const clock = "15:04:05.000000"
	switch value := value.(type) {
	case iceberg.Date:
		return iceberg.DateLiteral(value)
	case iceberg.Time:
		return value.ToTime().Format(clock)
	case iceberg.Timestamp:
		return value.ToTime().Format("2006-01-02T" + clock)
	case iceberg.Decimal:
		return iceberg.DecimalLiteral(value)
	case []byte:
		return hex.EncodeToString(value)
	}
	return value
}
