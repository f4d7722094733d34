package settings

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/aerialbox/aerial/protocols/textfile"
)

// MaxSize is the largest settings file, in bytes.
const MaxSize = 256 << 10

const backslashAdvice = `text with a backslash goes in single quotes, 'like\this'`

// maxRepairs bounds the lines of one file whose typography is put right.
const maxRepairs = 200

// Parse reads a settings file in any encoding that Notepad or TextEdit saves.
// Keys that it leaves out have their defaults. The error is an *Error.
func Parse(file []byte) (Settings, error) {
	s, _, err := parse(file)
	return s, err
}

// Read parses the file at path and writes nothing. With an error it returns the
// defaults.
func Read(path string) (Settings, error) {
	file, err := readLimited(path)
	if err != nil {
		return Default(), err
	}
	s, err := Parse(file)
	if err != nil {
		return Default(), fmt.Errorf("%s, %w", filepath.Base(path), err)
	}
	return s, nil
}

// parse also returns the file as clean TOML.
func parse(file []byte) (Settings, document, error) {
	doc, err := readDocument(withoutUpdateKey(file))
	if err != nil {
		return Settings{}, document{}, err
	}
	keys := newSchema()
	if doc, err = readFrequencies(doc, keys); err != nil {
		return Settings{}, document{}, err
	}
	s := Default()
	if err := toml.Unmarshal([]byte(doc.text), &s); err != nil {
		return Settings{}, document{}, explainValue(doc, keys, err)
	}
	secrets := s.Secrets()
	if err := s.validate(); err != nil {
		if e, ok := errors.AsType[*Error](err); ok {
			e.Line, e.Reason = doc.lineOf(e.Key), Redact(e.Reason, secrets)
		}
		return Settings{}, document{}, err
	}
	return s, doc, nil
}

// readDocument checks a file's encoding, syntax and keys, but not its values.
func readDocument(file []byte) (document, error) {
	text, err := decodeText(file)
	if err != nil {
		return document{}, err
	}
	keys := newSchema()
	doc, err := repair(text, keys)
	if err != nil {
		return document{}, err
	}
	return doc, checkKeys(doc, keys)
}

func decodeText(file []byte) (string, error) {
	if len(file) > MaxSize {
		return "", &Error{Reason: fmt.Sprintf("the file is too large for settings: the limit is %d KiB", MaxSize>>10)}
	}
	decoded, err := textfile.Decode(file)
	if e, ok := errors.AsType[*textfile.EncodingError](err); ok {
		return withLegacyComments(decoded, e.Line)
	}
	if err != nil {
		return "", &Error{Reason: err.Error()}
	}
	text := string(decoded)
	if strings.HasPrefix(text, `{\rtf`) {
		return "", &Error{Line: 1, Reason: "the file was saved as rich text; in TextEdit choose Format, Make Plain Text, and save it again"}
	}
	return text, nil
}

// withLegacyComments accepts text in an old code page if only its comments need
// one. Which page it is cannot be told, so a value is never guessed at.
func withLegacyComments(file []byte, line int) (string, error) {
	const unknown = "\ufffd"
	doc, err := index(strings.ToValidUTF8(string(file), unknown))
	i := slices.IndexFunc(doc.entries, func(e entry) bool { return strings.Contains(doc.text[e.start:e.end], unknown) })
	if i >= 0 {
		line = doc.entries[i].line
	} else if err == nil {
		return doc.text, nil
	}
	return "", &Error{Line: line, Reason: "this line has a letter in an old code page; save the file again as UTF-8"}
}

// repair indexes text, first undoing what editors do to typing (curly quotes,
// no-break spaces) on just the lines that are not TOML as they stand.
func repair(text string, keys schema) (document, error) {
	straighten := strings.NewReplacer("“", `"`, "”", `"`, "„", `"`, "«", `"`, "»", `"`, "‘", "'", "’", "'", "‚", "'", "\u00a0", " ")
	for repairs := 0; ; repairs++ {
		doc, err := index(text)
		if err == nil {
			return doc, nil
		}
		lines := strings.Split(text, "\n")
		at := min(syntaxLine(text), len(lines))
		if at == 0 {
			return doc, &Error{Reason: "the file is not TOML: write one key = value on each line"}
		}
		fixed := quoteFrequency(doc, keys, straightenOutside(lines[at-1], straighten))
		if fixed == lines[at-1] || repairs == maxRepairs {
			return doc, explainSyntax(doc, keys, at, fixed)
		}
		lines[at-1] = fixed
		text = strings.Join(lines, "\n")
	}
}

// straightenOutside straightens a line, but not the text between double quotes:
// an apostrophe in a password must stay what it is.
func straightenOutside(line string, straighten *strings.Replacer) string {
	var b strings.Builder
	quoted := false
	for _, r := range line {
		plain := straighten.Replace(string(r))
		switch {
		case plain == `"`:
			quoted = !quoted
		case quoted:
			plain = string(r)
		}
		b.WriteString(plain)
	}
	return b.String()
}

// syntaxLine returns the line of the first fault of syntax, or 0.
func syntaxLine(text string) int {
	var p unstable.Parser
	data := []byte(text)
	for p.Reset(data); p.NextExpression(); {
		continue
	}
	e, ok := errors.AsType[*unstable.ParserError](p.Error())
	if !ok {
		return 0
	}
	// The highlight is a slice of data, so its capacity tells where it starts.
	offset := min(max(cap(data)-cap(e.Highlight), 0), len(data))
	return 1 + strings.Count(strings.TrimSuffix(text[:offset], "\n"+text[offset:]), "\n")
}

// explainSyntax words a fault without quoting the line, which may hold a secret.
func explainSyntax(doc document, keys schema, at int, line string) error {
	line = strings.TrimSpace(line)
	if strings.HasPrefix(line, "[") {
		return &Error{Line: at, Reason: "a section's heading is its name in square brackets, alone on the line, such as [network]"}
	}
	name, value, ok := strings.Cut(line, "=")
	k, known := keyAfter(doc, keys, name)
	switch {
	case !ok || !known:
		return &Error{Line: at, Reason: `write key = "value", close any quote or bracket left open above, or start the line with # to make it a comment`}
	case strings.Contains(value, `\`):
		return &Error{Line: at, Key: k.name, Reason: backslashAdvice}
	}
	return &Error{Line: at, Key: k.name, Reason: k.expects()}
}

// keyAfter finds the key that name stands for on a line below the entries of doc.
func keyAfter(doc document, keys schema, name string) (key, bool) {
	section := ""
	for _, e := range doc.entries {
		if e.heading {
			section = e.name
		}
	}
	return keys.find(joinKey(section, strings.ToLower(strings.TrimSpace(name))))
}

func checkKeys(doc document, keys schema) error {
	seen := map[string]int{}
	for _, e := range doc.entries {
		k, ok := keys.find(e.name)
		if !ok {
			return &Error{Line: e.line, Key: fmt.Sprintf("%.60s", e.name), Reason: keys.suggest(e.name, e.heading)}
		}
		if first, twice := seen[e.name]; twice && k.index != nil && !k.tables() {
			return &Error{Line: e.line, Key: e.name, Reason: fmt.Sprintf("this is already on line %d; keep one of the two", first)}
		}
		seen[e.name] = e.line
		if k.kind() == KindList && e.kind != unstable.String && e.kind != unstable.Array {
			return &Error{Line: e.line, Key: e.name, Reason: k.expects()}
		}
	}
	return nil
}

// explainValue words the decoder's complaint, which speaks of Go types.
func explainValue(doc document, keys schema, err error) error {
	fault := &Error{Reason: strings.TrimPrefix(err.Error(), "toml: ")}
	if e, ok := errors.AsType[*toml.DecodeError](err); ok {
		fault.Line, _ = e.Position()
	}
	for _, e := range doc.entries {
		if e.line <= fault.Line {
			fault.Key = e.name
		}
	}
	if k, ok := keys.find(fault.Key); ok && (k.secret() || !readsText(k.typ) || k.kind() == KindList || strings.HasPrefix(fault.Reason, "cannot ")) {
		fault.Reason = k.expects()
	}
	return fault
}
