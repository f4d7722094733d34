package settings

import "strings"

// salvage returns as much as this release can use of a text that another release
// accepted, so that going back a release does not cost a distant box its address
// or its password. Unknown keys are left out. A value that is refused takes its
// whole section with it, as it may be what limits the others.
func salvage(text string) (Settings, document) {
	if settings, doc, err := parse([]byte(text)); err == nil {
		return settings, doc
	}
	old, _ := index(text) // what comes before a fault is still of use
	settings, kept := Default(), document{}
	for names := old.keys(); len(names) > 0; {
		section, trial, whole := sectionOf(names[0]), kept, true
		for ; len(names) > 0 && sectionOf(names[0]) == section; names = names[1:] {
			value, err := old.value(names[0])
			if err == nil {
				trial, err = index(trial.set(names[0], value))
			}
			whole = whole && err == nil
		}
		if s, doc, err := parse([]byte(trial.text)); whole && err == nil {
			settings, kept = s, doc
		}
	}
	return settings, kept
}

// sectionOf takes a key at the top of the file for a section of its own.
func sectionOf(name string) string {
	section, _, _ := strings.Cut(name, ".")
	return section
}
