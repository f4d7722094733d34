package settings

import (
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// entry is a key with its value, or a table's heading, in the text of a file.
type entry struct {
	name    string // dotted, in lower case
	heading bool
	inline  bool // inside { }
	kind    unstable.Kind
	line    int
	// start and end bound the value in the text.
	start, end int
	// from is where the key starts.
	from int
	// strings bounds each string in the value, with its quotes.
	strings [][2]int
}

// document is the text of a file with the place of each entry, so that one value
// can be changed and every comment kept.
type document struct {
	text    string
	entries []entry
	breaks  []int // the offset of each line feed
}

// index finds the entries of text. If the syntax is wrong it returns those
// before the fault, and the parser's error.
func index(text string) (document, error) {
	d := document{text: text}
	for i := range len(text) {
		if text[i] == '\n' {
			d.breaks = append(d.breaks, i)
		}
	}
	var p unstable.Parser
	p.Reset([]byte(text))
	table := ""
	for p.NextExpression() {
		node := p.Expression()
		if node.Kind == unstable.KeyValue {
			d.addValue(table, node, false)
			continue
		}
		name, end := keyOf(node)
		table = name
		d.entries = append(d.entries, entry{name: name, heading: true, kind: node.Kind, line: d.lineAt(end), start: end, end: end})
	}
	return d, p.Error()
}

func keyOf(node *unstable.Node) (name string, end int) {
	var parts []string
	for it := node.Key(); it.Next(); {
		parts = append(parts, strings.ToLower(string(it.Node().Data)))
		end = int(it.Node().Raw.Offset + it.Node().Raw.Length)
	}
	return strings.Join(parts, "."), end
}

func (d *document) addValue(table string, node *unstable.Node, inline bool) {
	name, keyEnd := keyOf(node)
	if table != "" {
		name = table + "." + name
	}
	d.entries = append(d.entries, entry{
		name: name, inline: inline, kind: node.Value().Kind, line: d.lineAt(keyEnd),
		start: len(d.text) - len(strings.TrimLeft(d.text[keyEnd:], " \t=")),
		end:   int(node.Raw.Offset + node.Raw.Length), from: int(node.Raw.Offset),
	})
	d.addInner(len(d.entries)-1, node.Value())
}

// addInner notes the strings and inline keys in a value of entry i.
func (d *document) addInner(i int, value *unstable.Node) {
	if value.Kind == unstable.String {
		start := int(value.Raw.Offset)
		d.entries[i].strings = append(d.entries[i].strings, [2]int{start, start + int(value.Raw.Length)})
	}
	for it := value.Children(); it.Next(); {
		if child := it.Node(); child.Kind == unstable.KeyValue {
			d.addValue(d.entries[i].name, child, true)
		} else {
			d.addInner(i, child)
		}
	}
}

func (d *document) lineAt(offset int) int {
	before, _ := slices.BinarySearch(d.breaks, offset)
	return 1 + before
}

func (d *document) find(name string) (entry, bool) {
	i := slices.IndexFunc(d.entries, func(e entry) bool { return e.name == name })
	if i < 0 {
		return entry{}, false
	}
	return d.entries[i], true
}

// lineOf returns the line of name, or else of the nearest table around it.
func (d *document) lineOf(name string) int {
	for ; name != ""; name, _ = splitKey(name) {
		if e, ok := d.find(name); ok {
			return e.line
		}
	}
	return 0
}

// set returns the text with the key given a value, written as TOML. A new key
// goes below its commented-out example if there is one.
func (d *document) set(name, value string) string {
	if e, ok := d.find(name); ok && !e.heading {
		return d.text[:e.start] + value + d.text[e.end:]
	}
	section, last := splitKey(name)
	lines := strings.Split(strings.TrimSuffix(d.text, "\n"), "\n")
	if d.text == "" {
		lines = nil
	}
	from := 0
	if section != "" {
		e, ok := d.find(section)
		switch {
		case ok && e.heading:
			from = e.line
		case ok && e.kind == unstable.InlineTable:
			rest := d.text[e.start+1:]
			if !strings.HasPrefix(strings.TrimSpace(rest), "}") {
				rest = "," + rest
			}
			return d.text[:e.start+1] + " " + last + " = " + value + rest
		case d.dotted(section):
			last = name
		default:
			lines = append(lines, "", "["+section+"]")
			from = len(lines)
		}
	}
	lines = slices.Insert(lines, d.place(lines, from, last), last+" = "+value)
	return strings.Join(lines, "\n") + "\n"
}

// unset returns the text without the key.
func (d *document) unset(name string) string {
	e, ok := d.find(name)
	if !ok || e.heading {
		return d.text
	}
	before, after := d.text[:e.from], strings.TrimLeft(d.text[e.end:], " \t")
	if e.inline {
		return before + strings.TrimPrefix(after, ",")
	}
	return strings.TrimRight(before, " \t") + strings.TrimPrefix(after, "\n")
}

// dotted reports whether the section's keys are written as section.key at the top.
func (d *document) dotted(section string) bool {
	for _, e := range d.entries {
		if e.heading {
			return false
		}
		if strings.HasPrefix(e.name, section+".") {
			return true
		}
	}
	return false
}

// place returns where in lines to put a key of the section that starts at from.
func (d *document) place(lines []string, from int, last string) int {
	to, fallback := len(lines), from
	for _, e := range d.entries {
		if e.line > from && e.heading {
			to = e.line - 1
			break
		}
		if e.line > from {
			fallback = max(fallback, d.lineAt(e.end))
		}
	}
	for i := from; i < to; i++ {
		comment, ok := strings.CutPrefix(strings.TrimSpace(lines[i]), "#")
		if example, _, _ := strings.Cut(comment, "="); ok && strings.TrimSpace(example) == last && !d.insideValue(i+1) {
			return i + 1
		}
	}
	return fallback
}

func (d *document) insideValue(line int) bool {
	return slices.ContainsFunc(d.entries, func(e entry) bool { return e.line < line && line <= d.lineAt(e.end) })
}
