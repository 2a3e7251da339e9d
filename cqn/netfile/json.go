package netfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"

	"go.yaml.in/yaml/v3"
)

// jsonComma finds a number with a decimal comma as the value of a key, which JSON has no other reading for.
var jsonComma = regexp.MustCompile(`"\s*:\s*(-?\d+,\d+)`)

// jsonParser builds the same tree as the YAML parser does, lines included.
type jsonParser struct {
	text         []byte
	decoder      *json.Decoder
	offset, line int
	values       int
}

func parseJSON(text []byte) (*yaml.Node, *Error) {
	if mistake := checkPunctuation(text); mistake != nil {
		return nil, mistake
	}
	p := jsonParser{text: text, decoder: json.NewDecoder(bytes.NewReader(text)), line: 1}
	p.decoder.UseNumber()
	root, mistake := p.value(1)
	if mistake != nil {
		return nil, mistake
	}
	if rest := bytes.TrimSpace(text[p.offset:]); len(rest) > 0 {
		return nil, errorAt(lineAt(text, p.offset+bytes.Index(text[p.offset:], rest[:1])), "text follows the end of the network")
	}
	return root, nil
}

func (p *jsonParser) token() (json.Token, *Error) {
	token, err := p.decoder.Token()
	if err != nil {
		return nil, p.syntaxError(err)
	}
	offset := int(p.decoder.InputOffset())
	p.line += bytes.Count(p.text[p.offset:offset], []byte("\n"))
	p.offset = offset
	return token, nil
}

func (p *jsonParser) syntaxError(err error) *Error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errorAt(p.line, "invalid JSON: the file ends before every bracket is closed")
	}
	// Only a scan of the whole text gives an offset that counts from its start.
	offset := p.offset
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(p.text, &struct{}{})); ok {
		err, offset = syntax, max(int(syntax.Offset)-1, 0)
	}
	near := p.text[max(offset-40, 0):min(offset+20, len(p.text))]
	if match := jsonComma.FindSubmatch(near); match != nil {
		return decimalComma(lineAt(p.text, offset), string(match[1]))
	}
	hint := ""
	switch p.text[min(offset, len(p.text)-1)] {
	case '/', '#':
		hint = " (JSON has no comments; YAML does)"
	case '}', ']':
		hint = " (is there a comma too many before it?)"
	}
	return errorAt(lineAt(p.text, offset), "invalid JSON: %v%s", err, hint)
}

func (p *jsonParser) value(depth int) (*yaml.Node, *Error) {
	token, mistake := p.token()
	switch p.values++; {
	case mistake != nil:
		return nil, mistake
	case p.values > maxValues:
		return nil, tooManyValues(p.line)
	case depth > maxDepth:
		return nil, tooDeep(p.line)
	}
	node := &yaml.Node{Kind: yaml.ScalarNode, Line: p.line, Column: p.offset}
	switch token := token.(type) {
	case json.Delim:
		if node.Kind = yaml.SequenceNode; token == '{' {
			node.Kind = yaml.MappingNode
		}
		for p.decoder.More() || node.Kind == yaml.MappingNode && len(node.Content)%2 == 1 {
			child, mistake := p.value(depth + 1)
			if mistake != nil {
				return nil, mistake
			}
			node.Content = append(node.Content, child)
		}
		_, mistake = p.token()
	case string:
		node.Value, node.Style = token, yaml.DoubleQuotedStyle
	case json.Number:
		node.Value = string(token)
		node.Column -= len(token)
	case bool:
		node.Value = fmt.Sprint(token)
	default:
		node.Tag = nullTag
	}
	return node, mistake
}
