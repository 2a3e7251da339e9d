// Package page writes a report as one HTML file that has no script and loads nothing.
package page

import (
	"bytes"
	_ "embed" // for the template
	"html/template"
	"io"

	"github.com/hindsight-pdes/hindsight/internal/chart"
)

//go:embed page.html
var source string

// A Page is a report. All its strings are plain text.
type Page struct {
	Title    string
	Subtitle string
	Facts    []Fact
	Sections []Section
	Footer   string
}

// A Fact is a headline figure.
type Fact struct{ Value, Name string }

// A Section shows those of its parts that are set, in this order.
type Section struct {
	Title   string
	Text    string
	Points  []string
	Figures []Figure   // side by side, where there is room
	Table   [][]string // with its header first
	Note    string
}

// A Figure is a chart, with words for those who cannot see it.
type Figure struct {
	Description string
	Chart       *chart.Chart
	Wide        bool    // it takes the page's width, and not half
	Height      float64 // in points; 0 is the usual
}

// SVG draws the figure.
func (f Figure) SVG() (template.HTML, error) {
	figure := chart.Figure{Charts: []*chart.Chart{f.Chart}, Width: 400, Height: f.Height}
	if f.Wide {
		figure.Width *= 2
	}
	svg, err := figure.SVG()
	return template.HTML(svg), err // package chart has escaped the labels
}

// Write writes the page.
func (p Page) Write(w io.Writer) error {
	layout, err := template.New("page").Parse(source)
	if err != nil {
		return err
	}
	var out bytes.Buffer
	if err := layout.Execute(&out, p); err != nil {
		return err
	}
	_, err = out.WriteTo(w)
	return err
}
