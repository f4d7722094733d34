package library

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/playout"
)

const (
	maxRules = 500
	maxField = 1000
)

// Rule binds a script to programmes.
type Rule struct {
	// Channel and Programme match in any letter case. Empty matches all. Channel
	// may be an id or an alias, and in Programme a * stands for any text.
	Channel   string `json:"channel"`
	Programme string `json:"programme"`
	// Script is a stored script's name, or a URL template: see [playout.Expand].
	Script string `json:"script"`
}

// Rules lists the rules in order; the caller must not change the list. The
// error says why the stored ones could not be read.
func (l *Library) Rules() ([]Rule, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rules, l.damage
}

// SetRules checks and stores a new list of rules.
func (l *Library) SetRules(rules []Rule) error {
	if len(rules) > maxRules {
		return refuse("there are %d rules; the limit is %d", len(rules), maxRules)
	}
	l.writing.Lock()
	defer l.writing.Unlock()
	rules = slices.Clone(rules)
	for i := range rules {
		if err := l.tidy(&rules[i]); err != nil {
			return fmt.Errorf("rule %d: %w", i+1, err)
		}
	}
	if err := l.rulesFile.Save(rules); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.rules, l.damage = rules, nil
	return nil
}

func (l *Library) tidy(r *Rule) error {
	r.Channel, r.Programme, r.Script = strings.ToLower(strings.TrimSpace(r.Channel)), strings.TrimSpace(r.Programme), strings.TrimSpace(r.Script)
	if max(len(r.Channel), len(r.Programme), len(r.Script)) > maxField {
		return refuse("a name or URL is over the limit of %d bytes", maxField)
	}
	if !playout.IsURL(r.Script) {
		f, ok := l.Find(r.Script)
		if !ok || !f.Script {
			return refuse("%.60q is neither a stored script nor an http or https URL", r.Script)
		}
		r.Script = f.Name
		return nil
	}
	if err := playout.CheckTemplate(r.Script); err != nil {
		return refuse("%v", err)
	}
	if u, err := url.Parse(playout.Expand(r.Script, playout.Programme{})); err != nil || u.User != nil {
		return refuse("leave the user name and password out of the URL: every browser on the second screen is told it")
	}
	return nil
}

// Channel is the first channel that a rule names, if any does.
func (l *Library) Channel() string {
	rules, _ := l.Rules()
	for _, r := range rules {
		if r.Channel != "" {
			return r.Channel
		}
	}
	return ""
}

// Choose gives the script of the first rule that matches. name turns a
// channel's id or alias into the name that programmes carry.
func (l *Library) Choose(p playout.Programme, name func(string) string) playout.Choice {
	rules, _ := l.Rules()
	isChannel := func(text string) bool { return typed.Fold(text) == typed.Fold(p.Channel) }
	for _, r := range rules {
		if !playout.Matches(r.Programme, p.Name) || r.Channel != "" && !isChannel(r.Channel) && !isChannel(name(r.Channel)) {
			continue
		}
		if playout.IsURL(r.Script) {
			return playout.Choice{Name: playout.Expand(r.Script, p)}
		}
		f, _ := l.Find(r.Script)
		return playout.Choice{Name: r.Script, Version: f.Modified.UnixNano()}
	}
	return playout.Choice{}
}
