package pagekit

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
)

//go:embed static
var static embed.FS

//go:embed shell.html
var shellSource string

// policy lets a page load nothing from elsewhere and run nothing inline. With
// Trusted Types required and no policy allowed, innerHTML and its kin throw.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data: blob:; " +
	"media-src 'self' blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'; " +
	"require-trusted-types-for 'script'; trusted-types 'none'"

// Page is one page of a Site.
type Page struct {
	// Name is the page's place: /ui/<Name>/. Use lower-case letters.
	Name string
	// Title is shown in the menu and as the heading.
	Title string
	// Order sorts the menu. The first page is also served at /.
	Order int
	// Files holds page.html and, if wanted, page.js, page.css and whatever they
	// load: at its root, or in its only folder (as go:embed leaves them).
	Files fs.FS
	// Guarded asks for the password before page.js runs. Set it if the page
	// cannot show anything without guarded routes. It protects nothing by itself.
	Guarded bool
}

// Site serves pages inside the shared shell. Mount it on each of Patterns, and
// mount access.Guard.Session on /api/session.
type Site struct {
	// Product is the name at the head of the menu.
	Product string
	// Name returns the name of this installation. It may be nil.
	Name func() string
	// Pages returns the pages in the order of the menu.
	Pages func() []Page
	// PasswordHint tells the user, at sign-in, where to find the password.
	PasswordHint string

	parse sync.Once
	shell *template.Template
}

// Patterns returns the http.ServeMux patterns that a Site answers.
func Patterns() []string {
	return []string{"GET /{$}", "GET /ui/", "GET /kit/", "GET /favicon.ico"}
}

// ServeHTTP implements http.Handler.
func (s *Site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", policy)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Cache-Control", "no-cache")
	if r.URL.Path == "/favicon.ico" {
		serveFile(w, r, static, "static/icon.svg")
		return
	}
	if file, ok := strings.CutPrefix(r.URL.Path, "/kit/"); ok {
		serveFile(w, r, static, "static/"+file)
		return
	}
	pages := s.Pages()
	name, file, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/ui/"), "/")
	i := slices.IndexFunc(pages, func(p Page) bool { return p.Name == name || name == "" })
	switch {
	case i >= 0 && file == "":
		s.serveShell(w, pages, pages[i], http.StatusOK)
	case i >= 0:
		serveFile(w, r, root(pages[i].Files), file)
	default:
		absent, _ := fs.Sub(static, "static/absent") // fails only on an invalid name
		s.serveShell(w, pages, Page{Title: "No such page", Files: absent}, http.StatusNotFound)
	}
}

// shellData fills shell.html.
type shellData struct {
	Product, Name, PasswordHint string
	Pages                       []Page
	Page                        Page
	Body                        template.HTML
	Script, Style               bool
	// Residents names the pages that have a resident.js.
	Residents []string
	Version   string
}

func (s *Site) serveShell(w http.ResponseWriter, pages []Page, p Page, status int) {
	s.parse.Do(func() { s.shell = template.Must(template.New("shell").Parse(shellSource)) })
	files := root(p.Files)
	body, _ := fs.ReadFile(files, "page.html") // a page may be all script
	data := shellData{
		Product: s.Product, PasswordHint: s.PasswordHint, Pages: pages, Page: p,
		Body:   template.HTML(body), // compiled into the program
		Script: exists(files, "page.js"), Style: exists(files, "page.css"),
	}
	for _, other := range pages {
		if exists(root(other.Files), "resident.js") {
			data.Residents, data.Version = append(data.Residents, other.Name), version.String()
		}
	}
	if s.Name != nil {
		data.Name = s.Name()
	}
	var out bytes.Buffer
	if err := s.shell.Execute(&out, data); err != nil {
		http.Error(w, "building the page: "+err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = out.WriteTo(w) // fails only if the client has gone
}

// root descends through folders that hold nothing but one folder.
func root(files fs.FS) fs.FS {
	for {
		entries, err := fs.ReadDir(files, ".")
		if err != nil || len(entries) != 1 || !entries[0].IsDir() {
			return files
		}
		sub, err := fs.Sub(files, entries[0].Name())
		if err != nil {
			return files
		}
		files = sub
	}
}

func exists(files fs.FS, name string) bool {
	_, err := fs.Stat(files, name)
	return err == nil
}

func serveFile(w http.ResponseWriter, r *http.Request, files fs.FS, name string) {
	content, err := fs.ReadFile(files, name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	// Windows takes these types from its registry, where they are often wrong.
	switch path.Ext(name) {
	case ".js":
		w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
	case ".css":
		w.Header().Set("Content-Type", "text/css; charset=utf-8")
	case ".svg":
		w.Header().Set("Content-Type", "image/svg+xml")
	}
	sum := sha256.Sum256(content)
	w.Header().Set("ETag", fmt.Sprintf(`"%x"`, sum[:12]))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
}
