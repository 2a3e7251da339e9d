package netfile

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/hindsight-pdes/hindsight/cqn/internal/suggest"
)

// element is an XML element. Its name is in lower case.
type element struct {
	name       string
	line       int
	attributes []xml.Attr
	text       []byte
	children   []*element
}

// parseXML builds the tree of a document. It leaves out the insides of stored solutions, which can be most of a file.
func parseXML(text []byte) (*element, *Error) {
	if bytes.Count(text, []byte("=")) > maxValues {
		return nil, tooManyValues(0)
	}
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	document := &element{}
	open := []*element{document}
	for values := 0; ; {
		line, _ := decoder.InputPos()
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return nil, errorAt(syntax.Line, "invalid XML: %.200s", syntax.Msg)
		} else if err != nil {
			return nil, errorAt(line, "invalid XML: %.200s", err)
		}
		parent := open[len(open)-1]
		switch token := token.(type) {
		case xml.StartElement:
			e := &element{name: strings.ToLower(token.Name.Local), line: line, attributes: token.Attr}
			if values++; values > maxValues {
				return nil, tooManyValues(line)
			}
			if open = append(open, e); len(open)-1 > maxDepth {
				return nil, tooDeep(line)
			}
			if parent.name != "solutions" {
				parent.children = append(parent.children, e)
			}
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			if len(parent.text) > 0 || len(bytes.TrimSpace(token)) > 0 {
				parent.text = append(parent.text, token...)
			}
		}
	}
	switch {
	case len(document.children) > 1:
		return nil, errorAt(document.children[1].line, "a second model begins here; a file holds one")
	case len(document.children) == 0 || len(document.text) > 0:
		return nil, errorAt(1, "invalid XML: the file must be one <model> element, with no text around it")
	}
	return document.children[0], nil
}

func (e *element) attribute(name string) (string, bool) {
	for _, a := range e.attributes {
		if strings.EqualFold(a.Name.Local, name) {
			return a.Value, true
		}
	}
	return "", false
}

// only refuses attributes and child elements other than those in two space-separated lists, and text between children.
func (e *element) only(attributes, children string) *Error {
	known := strings.Fields(attributes)
	seen := make([]bool, len(known))
	for _, a := range e.attributes {
		if a.Name.Space != "" || a.Name.Local == "xmlns" {
			continue
		}
		i := slices.Index(known, strings.ToLower(a.Name.Local))
		if i < 0 {
			return errorAt(e.line, "unknown attribute %.80q of <%s>%s", a.Name.Local, e.name, suggest.Hint(a.Name.Local, known))
		}
		if seen[i] {
			return errorAt(e.line, "duplicate attribute %q of <%s>", a.Name.Local, e.name)
		}
		seen[i] = true
	}
	known = strings.Fields(children)
	for _, child := range e.children {
		if !slices.Contains(known, child.name) {
			return errorAt(child.line, "unknown element <%.80s> in <%s>%s", child.name, e.name, suggest.Hint(child.name, known))
		}
	}
	if len(known) > 0 && len(e.text) > 0 {
		return errorAt(e.line, "stray text %.40q in <%s>", bytes.TrimSpace(e.text), e.name)
	}
	return nil
}

// child returns the one child of that name.
func (e *element) child(name string) (*element, *Error) {
	var found *element
	for _, child := range e.children {
		if child.name != name {
			continue
		}
		if found != nil {
			return nil, errorAt(child.line, "duplicate <%s>: there is one on line %d", name, found.line)
		}
		found = child
	}
	if found == nil {
		return nil, errorAt(e.line, "<%s> has no <%s>", e.name, name)
	}
	return found, nil
}
