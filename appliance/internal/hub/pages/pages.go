// Package pages holds the hub's pages. They are written as pagekit describes.
package pages

import (
	"embed"
	"io/fs"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/web/pagekit"
)

//go:embed wall alerts schedule sites stations live recordings storage
var files embed.FS

// List returns the pages in the order of the menu. What they share is in the
// schedule's folder.
func List() (pages []pagekit.Page) {
	for i, title := range []string{"Wall", "Alerts", "Schedule", "Sites", "Stations", "Live", "Recordings", "Storage"} {
		name := strings.ToLower(title)
		folder, _ := fs.Sub(files, name) // fails only on an invalid name
		pages = append(pages, pagekit.Page{Name: name, Title: title, Order: i, Files: folder, Guarded: true})
	}
	return pages
}
