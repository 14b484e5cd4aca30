package pipeline

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/behalf/behalf/internal/artifact"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/textfile"
)

// Prepare reads a manifest with its policies, and packs its folder. An agent on Cloud Run has
// an image instead: its digest, with or without the name before it.
func Prepare(path, image string) (s *Submission, files int, err error) {
	text, err := textfile.Read(path, int64(submissionLimit.Bytes))
	if err != nil {
		return nil, 0, err
	}
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, 0, err
	}
	manifest, err := config.ParseManifest(path, text, dir)
	if err != nil {
		return nil, 0, err
	}
	s = &Submission{Agent: manifest.Name, Version: manifest.Version, Manifest: string(text), Artifact: image[strings.LastIndex(image, "@")+1:]}
	switch onCloudRun := manifest.Run.CloudRun != ""; {
	case onCloudRun && !imageDigest.MatchString(s.Artifact):
		return nil, 0, errors.New("an agent on Cloud Run needs --image with the image's digest: sha256: and 64 hex digits")
	case !onCloudRun && image != "":
		return nil, 0, errors.New("--image is only for an agent with run.cloudrun")
	}
	if err := checkComplete(manifest); err != nil {
		return nil, 0, fmt.Errorf("%s: %w", path, err)
	}
	if s.Policies, err = policy.ReadFolder(manifest.Policies); err != nil {
		return nil, 0, err
	}
	if err := submissionLimit.Check(len(httpjson.Encode(s))); err != nil || !manifest.Run.HasFiles() {
		return s, 0, err
	}
	var index artifact.Index
	if s.Archive, index, err = artifact.Pack(filepath.Dir(path)); err != nil {
		return nil, 0, err
	}
	s.Artifact = index.Digest()
	return s, len(index), checkProgram(manifest, index)
}
