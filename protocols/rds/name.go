package rds

import (
	"strings"
	"time"
	"unicode"
)

const (
	// A PS that stands this long from the start is the name.
	staticAfter = 4 * time.Second
	// A PS that has changed is watched until a page stands for restsAfter, or
	// else for scrollAfter, before a name is picked.
	restsAfter  = 8 * time.Second
	scrollAfter = 25 * time.Second
	// A PS that stands this long replaces the name: the station was renamed.
	renameAfter = 15 * time.Minute
	// A longer wait for a group is a loss of signal, which says nothing of the PS.
	maxGroupGap = time.Second
	// maxPages bounds the pages that are remembered.
	maxPages = 64
)

// namer picks one name for a station whose PS may scroll, and keeps to it.
type namer struct {
	name  string
	pages []page
	shown int // index in pages of the PS on the air; -1 if it has none
	ps    string
	heard time.Duration // how long since the first PS was whole, less losses of signal
	stood time.Duration // how much of that the present one has gone uncontradicted
	clue  string        // a call sign or a short name that the station gave itself
}

type page struct {
	text   string
	dwell  time.Duration
	visits int
}

func (n *namer) showPS(ps string, pi PI) {
	n.ps, n.stood, n.shown = strings.Join(strings.Fields(ps), " "), 0, -1
	n.findCallSign(ps, pi)
	for i := range n.pages {
		if n.pages[i].text == n.ps {
			n.shown = i
		}
	}
	if n.shown < 0 && n.ps != "" && len(n.pages) < maxPages {
		n.shown, n.pages = len(n.pages), append(n.pages, page{text: n.ps})
	}
	if n.shown >= 0 {
		n.pages[n.shown].visits++
	}
}

// findCallSign looks for the word that a North American PI code is made from
// (NRSC-4-B, annex D.7). The code's first digit is left out, because networks
// that carry traffic data replace it.
func (n *namer) findCallSign(text string, pi PI) {
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return r < 'A' || r > 'Z' }) {
		if len(word) != 4 || word[0] != 'K' && word[0] != 'W' {
			continue
		}
		code := 0x1000 + 676*int(word[1]-'A') + 26*int(word[2]-'A') + int(word[3]-'A')
		if word[0] == 'W' {
			code += 26 * 26 * 26
		}
		if code&0xFFF == int(pi)&0xFFF {
			n.clue = word
		}
	}
}

// tick takes the time since the last usable group, and whether the PS is still
// as last shown. It reports whether the name changed.
func (n *namer) tick(step time.Duration, standing bool) bool {
	if len(n.pages) == 0 {
		return false
	}
	step = min(max(step, 0), maxGroupGap)
	if n.heard += step; standing {
		n.stood += step
	}
	if n.shown >= 0 {
		n.pages[n.shown].dwell += step
	}
	name := n.name
	switch {
	case name != "":
		if n.ps != "" && n.stood >= renameAfter {
			name = n.ps
		}
	case len(n.pages) == 1 && n.stood >= staticAfter,
		n.stood >= restsAfter, n.heard >= scrollAfter,
		len(n.pages) > 1 && n.clue != "":
		name = n.guess()
	}
	changed := name != n.name
	n.name = name
	return changed
}

// guess returns the likeliest name so far.
func (n *namer) guess() string {
	if len(n.pages) > 1 && n.clue != "" {
		return n.clue
	}
	var best string
	bestScore := -1.0
	for _, p := range n.pages {
		// The name is the page that stays longest and keeps coming back.
		score := (p.dwell.Seconds() + 0.1) * float64(1+min(p.visits, 3))
		if !looksLikeName(p.text) {
			score /= 4
		}
		if score > bestScore {
			best, bestScore = p.text, score
		}
	}
	return best
}

// looksLikeName is false for a frequency, the time of day, a telephone number
// and pages that can only be part of a name or a sentence.
func looksLikeName(text string) bool {
	rest := strings.ToUpper(text)
	for _, word := range []string{"RADIO", "MHZ", "FM"} {
		rest = strings.ReplaceAll(rest, word, "")
	}
	numbered := strings.HasPrefix(strings.ToUpper(text), "RADIO") && strings.ContainsFunc(rest, unicode.IsDigit)
	return (numbered || strings.ContainsFunc(rest, unicode.IsLetter)) && len(text) > 2 && strings.Trim(text, "-,") == text
}
