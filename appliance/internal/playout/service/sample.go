package service

import (
	"embed"
	"io/fs"

	"github.com/aerialbox/aerial/appliance/internal/playout/library"
)

//go:embed sample
var sampleFiles embed.FS

// SeedSample stores the sample script in an empty library, and binds it to
// every programme on a channel.
func SeedSample(lib *library.Library, channel string) error {
	if rules, _ := lib.Rules(); len(rules) > 0 || len(lib.Files()) > 0 {
		return nil
	}
	entries, err := fs.ReadDir(sampleFiles, "sample")
	if err != nil {
		return err
	}
	for _, entry := range entries {
		data, err := sampleFiles.ReadFile("sample/" + entry.Name())
		if err != nil {
			return err
		}
		if err := lib.Put(entry.Name(), data); err != nil {
			return err
		}
	}
	return lib.SetRules([]library.Rule{{Channel: channel, Script: "sample.json"}})
}
