package model

import (
	"strings"
	"testing"
)

func TestManyBlocksAreNotCopiedForEachOne(t *testing.T) {
	blocks := make([]block, 5000)
	for i := range blocks {
		blocks[i].Text = strings.Repeat("x", 10)
	}
	if copies := testing.AllocsPerRun(1, func() { new(notes).blocks(blocks...) }); copies > 100 {
		t.Errorf("noting %d blocks took %v allocations", len(blocks), copies)
	}
}
