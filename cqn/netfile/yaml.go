package netfile

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"sort"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	nullTag  = "!!null"
	mergeTag = "!!merge"
)

var (
	yamlMessage = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)`)
	yamlVersion = regexp.MustCompile(`(?m)^%YAML 1\.2\b`)
	oddIndent   = regexp.MustCompile(`(?m)^ *[\t\x{a0}][\t \x{a0}]*[^\s\x{a0}]`)
)

// checkPunctuation refuses a file of too many values before a parser spends memory on them: every value but the
// first is announced by a mark, and no mark announces more than a few.
func checkPunctuation(text []byte) *Error {
	marks := 0
	for _, mark := range []string{",", ":", "[", "{", "? ", "?\n", "- ", "-\n", "-\t"} {
		marks += bytes.Count(text, []byte(mark))
	}
	if marks > maxValues {
		return tooManyValues(0)
	}
	return nil
}

// parseYAML stops at the library's node tree. Its decoding into Go values compares every key of a mapping with every
// other, and would lose the lines.
func parseYAML(text []byte) (*yaml.Node, *Error) {
	if mistake := checkPunctuation(text); mistake != nil {
		return nil, mistake
	}
	if at := yamlVersion.FindIndex(text[:min(len(text), 1024)]); at != nil {
		// The library knows only the directive of 1.1. The versions differ in how they type values, which is done here.
		text[at[1]-1] = '1'
	}
	documents, err := yamlDocuments(text)
	switch {
	case err != nil:
		return nil, yamlError(text, err)
	case len(documents) == 0:
		return nil, errorAt(1, "the file holds no network")
	case len(documents) > 1:
		return nil, errorAt(documents[1].Line, "a second YAML document begins here; a file holds one network")
	}
	_, mistake := extents{}.measure(documents[0], 1)
	return documents[0], mistake
}

// yamlDocuments returns the first two documents that are not empty.
func yamlDocuments(text []byte) ([]*yaml.Node, error) {
	var documents []*yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); len(documents) < 2; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if len(document.Content) > 0 && !isNull(document.Content[0]) {
			documents = append(documents, document.Content[0])
		}
	}
	return documents, nil
}

func yamlError(text []byte, err error) *Error {
	line, cause := 1, err.Error()
	if match := yamlMessage.FindStringSubmatch(cause); match != nil {
		line, _ = strconv.Atoi(match[1])
		line, cause = max(line, 1), match[2]
	}
	if strings.Contains(cause, "exceeded max depth") {
		return tooDeep(line)
	}
	if anchor, ok := strings.CutPrefix(cause, "unknown anchor '"); ok {
		anchor, _, _ = strings.Cut(anchor, "'")
		line = lineAt(text, max(bytes.Index(text, []byte("*"+anchor)), 0))
	} else {
		line = failingLine(text, err, line)
	}
	if at := oddIndent.FindIndex(text); at != nil && lineAt(text, at[0]) <= line {
		return errorAt(lineAt(text, at[0]), "invalid YAML: indent with plain spaces, not tabs or no-break spaces")
	}
	if at := bytes.Index(text, []byte(":\u00a0")); at >= 0 && lineAt(text, at) <= line {
		return errorAt(lineAt(text, at), "invalid YAML: a no-break space follows the colon; type a plain one")
	}
	return errorAt(line, "invalid YAML: %.200s", cause)
}

// failingLine improves on the library's line, which is often where the enclosing block begins: it finds the shortest
// run of lines that fails in the same way. That parses the text many times, so large files keep the library's line.
func failingLine(text []byte, err error, reported int) int {
	if len(text) > 256<<10 {
		return reported
	}
	var ends []int
	end := 0
	for line := range bytes.Lines(text) {
		end += len(line)
		ends = append(ends, end)
	}
	first := min(reported, len(ends)) - 1
	return 1 + first + sort.Search(len(ends)-1-first, func(i int) bool {
		_, again := yamlDocuments(text[:ends[first+i]])
		return again != nil && again.Error() == err.Error()
	})
}

// extent is the size of a node with its aliases expanded.
type extent struct{ values, bytes, depth int }

// extents remembers the anchored nodes, so that measuring takes time linear in the file as written.
type extents map[*yaml.Node]extent

func (known extents) measure(n *yaml.Node, depth int) (extent, *Error) {
	size := extent{1, len(n.Value), 1}
	if n.Kind == yaml.AliasNode {
		var finished bool
		if size, finished = known[n.Alias]; !finished {
			return size, errorAt(n.Line, "alias *%.40s is inside the value that it stands for", n.Value)
		}
	}
	if depth+size.depth-1 > maxDepth {
		return size, tooDeep(n.Line)
	}
	switch n.Tag {
	case "", "!", "!!map", "!!seq", "!!str", "!!int", "!!float", "!!bool", "!!timestamp", nullTag, mergeTag:
	default:
		return size, errorAt(n.Line, "the YAML tag %.40s has no meaning here", n.Tag)
	}
	for _, child := range n.Content {
		inner, mistake := known.measure(child, depth+1)
		if mistake != nil {
			return size, mistake
		}
		size = extent{size.values + inner.values, size.bytes + inner.bytes, max(size.depth, inner.depth+1)}
		if size.values > maxValues || size.bytes > maxBytes {
			return size, errorAt(child.Line, "with its aliases expanded, the file is past the limit of %d keys and values "+
				"or %d MiB", maxValues, maxBytes>>20)
		}
	}
	if n.Anchor != "" {
		known[n] = size
	}
	return size, nil
}
