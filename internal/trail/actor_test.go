package trail

import (
	"testing"

	"github.com/behalf/behalf/internal/refusal"
)

func TestCheckOwns(t *testing.T) {
	t.Parallel()
	for by, want := range map[string]refusal.Code{"ana": "", Administrator: "", "omar": refusal.Forbidden, "": refusal.Forbidden} {
		if err := (Actor{By: by}).CheckOwns("ana"); refusal.CodeOf(err) != want {
			t.Errorf("%q: got %v, want %q", by, err, want)
		}
	}
}
