package config

import (
	"errors"
	"io"
	"path/filepath"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/behalf/behalf/internal/textfile"
)

const (
	maxFileSize = 4 << 20
	// maxExpandedSize bounds a file with its aliases written out, since a few lines of
	// aliases to aliases can stand for gigabytes.
	maxExpandedSize = 16 << 20
	// nodeSize is about what the punctuation and indentation around a value take.
	nodeSize = 4
)

// errReported stands for a problem that the loader has already noted, with its line.
var errReported = errors.New("reported")

// file is behalf.yaml or a manifest.
type file struct {
	loader *loader
	// name is how messages call the file.
	name      string
	path, dir string
	order     int
	// text and root are set once it has been read and parsed.
	text string
	root value
	// walked spares a [Source] from reading a long mapping for each line that it looks up.
	walked map[*yaml.Node][]entry
}

func (f *file) at(node *yaml.Node) position { return position{f, node.Line, node.Column} }

func (f *file) atLine(line int) position { return position{file: f, line: line} }

// open parses the file at an absolute path. An error other than errReported means that
// the file could not be read at all, and does not name the path.
func (l *loader) open(path, name string) (value, error) {
	f := &file{loader: l, name: name, path: path, dir: filepath.Dir(path), order: len(l.files), walked: map[*yaml.Node][]entry{}}
	l.files = append(l.files, f)

	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		if fault, ok := errors.AsType[*textfile.Error](err); ok {
			if fault.Line == 0 {
				return value{}, fault.Err
			}
			f.atLine(fault.Line).report("%v", fault.Err)
			return value{}, errReported
		}
		return value{}, err
	}
	f.text = string(text)
	root := f.parse(f.text)
	if root == nil {
		return value{}, errReported
	}
	f.root = value{position: f.at(root), node: root}
	return f.root, nil
}

// tabbedBlank matches the tabs that editors leave on blank lines and before comments.
// YAML refuses them, though they cannot change what the file means.
var tabbedBlank = regexp.MustCompile(`(?m)^ *\t[ \t]*(#|$)`)

// parse returns the file's one document, or nil after reporting why there is none.
func (f *file) parse(text string) *yaml.Node {
	documents, err := parseDocuments(text)
	if err != nil {
		// Only after a failure, so that valid block scalars keep their tabs.
		text = tabbedBlank.ReplaceAllString(text, "$1")
		documents, err = parseDocuments(text)
	}
	switch {
	case err != nil:
		line, message := explainSyntax(text)
		f.atLine(line).report("%s", message)
	case len(documents) == 0:
		f.atLine(1).report("the file has no settings; write them as key: value, as docs/configuration.md shows")
	case len(documents) > 1:
		f.at(documents[1]).report("a second YAML document starts here; remove the ---, and give each agent a file of its own")
	default:
		root := documents[0].Content[0]
		if _, ok := f.measure(root, map[*yaml.Node]int{}); ok {
			return root
		}
	}
	return nil
}

// parseDocuments leaves out empty documents, such as the one after a closing "---".
func parseDocuments(text string) ([]*yaml.Node, error) {
	var documents []*yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return documents, nil
		} else if err != nil {
			return nil, err
		}
		if len(document.Content) > 0 && !isNull(document.Content[0]) {
			documents = append(documents, &document)
		}
	}
}

// measure returns a node's size with its aliases written out, and refuses what the
// readers could not safely walk. anchors holds the sizes of the anchors already closed.
func (f *file) measure(node *yaml.Node, anchors map[*yaml.Node]int) (size int, ok bool) {
	if node.Kind == yaml.AliasNode {
		if size, ok = anchors[node.Alias]; !ok {
			f.at(node).report("this alias is inside the value that it names; point it at a value that ends before it")
		}
		return size, ok
	}
	if node.Style&yaml.TaggedStyle != 0 && !plainTag.MatchString(node.Tag) {
		f.at(node).report("YAML tags are not supported; put quotes around a value that starts with !")
		return 0, false
	}
	size = nodeSize + len(node.Value)
	for _, child := range node.Content {
		childSize, ok := f.measure(child, anchors)
		if !ok {
			return 0, false
		}
		if size += childSize; size > maxExpandedSize {
			f.at(child).report("aliases expand the file past %d MiB; nest fewer of them", maxExpandedSize>>20)
			return 0, false
		}
	}
	if node.Anchor != "" {
		anchors[node] = size
	}
	return size, true
}

// plainTag matches the tags that leave a value's text meaning what it says.
var plainTag = regexp.MustCompile(`^!!(str|int|float|bool|null|map|seq|merge)$`)
