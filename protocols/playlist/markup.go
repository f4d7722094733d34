package playlist

import (
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/net/html"
)

// xmlEntity leaves a bare & in a URL alone, where HTML would read &copy=1 as ©=1.
var xmlEntity = regexp.MustCompile(`&(amp|lt|gt|quot|apos|#\d+|#x[[:xdigit:]]+);`)

// markup reads ASX and XSPF. ASX is seldom well-formed XML: its tags come in
// any letter case and are left open, and its ampersands are bare. So the
// tokenizer is HTML's.
func markup(text string) ([]string, error) {
	z := html.NewTokenizer(strings.NewReader(text))
	z.AllowCDATA(true)
	var refs []string
	var root string
	var location strings.Builder
	inTrack, inLocation := false, false
	for kind := z.Next(); kind != html.ErrorToken && len(refs) < 2*MaxEntries; kind = z.Next() {
		if kind == html.TextToken && inLocation {
			if literal, ok := strings.CutPrefix(string(z.Raw()), "<![CDATA["); ok {
				location.WriteString(strings.TrimSuffix(literal, "]]>"))
			} else {
				location.WriteString(xmlEntity.ReplaceAllStringFunc(literal, html.UnescapeString))
			}
		}
		if kind != html.StartTagToken && kind != html.SelfClosingTagToken && kind != html.EndTagToken {
			continue
		}
		z.NextIsNotRawText() // as it would be after <title/>
		token := z.Token()
		name := token.Data[strings.LastIndexByte(token.Data, ':')+1:]
		switch {
		case root == "":
			if root = name; root != "asx" && root != "playlist" {
				return nil, otherDocument(root)
			}
		case name == "ref" || name == "entryref":
			for _, a := range token.Attr {
				if a.Key == "href" {
					refs = append(refs, a.Val)
				}
			}
		case name == "track": // outside one, a location is the playlist's own
			inTrack = kind == html.StartTagToken
		case name == "location" && inTrack:
			if inLocation = kind == html.StartTagToken; !inLocation {
				refs = append(refs, location.String())
			}
			location.Reset()
		}
	}
	if root == "" {
		return nil, otherDocument("html")
	}
	return refs, nil
}

func otherDocument(root string) error {
	switch root {
	case "mpd":
		return fmt.Errorf("DASH, which is %w that can be read here", ErrNotPlaylist)
	case "html", "head", "body", "title", "p", "h1", "br", "b", "div", "script", "meta":
		return fmt.Errorf("a web page, which is %w", ErrNotPlaylist)
	}
	return fmt.Errorf("an XML document, which is %w", ErrNotPlaylist)
}
