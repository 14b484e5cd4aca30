package ledger

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/refusal"
)

// A Bookmark is the last row of a page, in a list that goes by a time and then by id. It
// holds while other rows come and go. The zero value is the list's beginning.
type Bookmark struct {
	Time time.Time
	ID   string
}

func (b Bookmark) String() string { return fmt.Sprint(b.Time.UnixMicro(), ".", b.ID) }

// ParseBookmark reads what String wrote, and takes "" for the beginning.
func ParseBookmark(text string) (Bookmark, error) {
	if text == "" {
		return Bookmark{}, nil
	}
	at, id, _ := strings.Cut(text, ".")
	// With 57 bits the year has four digits, which both databases can compare.
	micros, err := strconv.ParseUint(at, 10, 57)
	if err != nil || id == "" {
		return Bookmark{}, refusal.New(refusal.Invalid, "the place in the list is not one that a page gave")
	}
	return Bookmark{time.UnixMicro(int64(micros)).UTC(), id}, nil
}
