package temporal

import (
	"errors"
	"io/fs"
	"net/url"
	"os"
	"time"

	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/persistence/sql/sqlplugin/sqlite"
	schema "go.temporal.io/server/schema/sqlite"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/behalf/behalf/internal/safefile"
)

// retention is how long the history of an ended task stays in the UI.
const retention = 30 * 24 * time.Hour

func database(path, journal, synchronous string) *config.SQL {
	return &config.SQL{
		PluginName: sqlite.PluginName,
		// The plugin puts the name into a URI as it is.
		DatabaseName:      (&url.URL{Path: path}).EscapedPath(),
		ConnectAttributes: map[string]string{"mode": "rwc", "journal_mode": journal, "synchronous": synchronous},
	}
}

// ensureDatabase builds the schema under another name, so that a crash cannot
// leave half of it in place.
func ensureDatabase(path string, attributes map[string]enumspb.IndexedValueType) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	draft := path + ".new"
	if err := os.WriteFile(draft, nil, 0o600); err != nil {
		return err
	}
	settings := database(draft, "off", "off")
	if err := schema.SetupSchema(settings); err != nil {
		return err
	}
	namespace, err := schema.NewNamespaceConfig(clusterName, Namespace, false, attributes)
	if err != nil {
		return err
	}
	namespace.Detail.Config.Retention = durationpb.New(retention)
	if err := schema.CreateNamespaces(settings, namespace); err != nil {
		return err
	}
	built, err := os.ReadFile(draft)
	if err != nil {
		return err
	}
	return errors.Join(safefile.Write(path, built), os.Remove(draft))
}
