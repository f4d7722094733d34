package settings

import (
	"encoding/json"
	"errors"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode"
)

const withSecrets = `# The password is hunter22.
# password = "older-one"
password = 'hunter22' # keep
source = [
  "demo:", # first
  "http://tv:tv-secret@192.0.2.5/a#b",
  "http://192.0.2.5/b?ticket=a-ticket",
]

[monitor]
password = """
site-secret"""
site = "attic"
hub = "https://hub.example/post"
`

func TestViewHidesSecretsAndEditKeepsThem(t *testing.T) {
	s := newStore(t, withSecrets)
	view := s.View()
	shown, err := json.Marshal(view)
	must(t, err)
	for _, secret := range []string{"hunter22", "older-one", "tv-secret", "a-ticket", "site-secret"} {
		if strings.Contains(string(shown), secret) {
			t.Errorf("the view shows %q", secret)
		}
	}
	must(t, s.Edit(Change{Revision: view.Revision, Text: new("name = 'shed'\n" + view.Text)}))
	if file, _ := os.ReadFile(s.Path()); string(file) != "name = 'shed'\n"+withSecrets {
		t.Errorf("the file became:\n%s", file)
	}
	if err := s.Edit(Change{Revision: view.Revision, Text: &view.Text}); !errors.Is(err, ErrStale) {
		t.Errorf("an edit of an old view: %v", err)
	}
}

func TestEveryShownValueCanBeSavedBack(t *testing.T) {
	s := newStore(t, withSecrets)
	want, values := s.Current(), map[string]string{}
	for _, section := range s.View().Sections {
		for _, f := range section.Fields {
			if f.Help == "" {
				t.Errorf("%s has no help tag", f.Key)
			}
			if f.Kind != KindOther {
				values[f.Key] = f.Value
			}
		}
	}
	must(t, s.Edit(Change{Values: values}))
	if !reflect.DeepEqual(s.Current(), want) {
		t.Errorf("got %+v, want %+v", s.Current(), want)
	}
}

func TestAHiddenSecretDoesNotMove(t *testing.T) {
	s := newStore(t, withSecrets)
	for _, values := range []map[string]string{
		{"name": Hidden},
		{"source": "http://tv:" + Hidden + "@elsewhere.example/a#b"},
	} {
		if err := s.Edit(Change{Values: values}); err == nil || !strings.Contains(err.Error(), "type the password again") {
			t.Errorf("%v: %v", values, err)
		}
	}
}

func TestEditKeepsTheFilesShape(t *testing.T) {
	for _, c := range []struct{ before, key, value, after string }{
		{"", "web.https", "true", "\n[web]\nhttps = true\n"},
		{"name = 'a' # mine\n", "name", "b", "name = \"b\" # mine\n"},
		{"# Its name\n# name = 'x'\n\n[web]\n", "name", "b", "# Its name\n# name = 'x'\nname = \"b\"\n\n[web]\n"},
		{"[web]\nmdns = false\n[monitor]\n", "web.https_port", " 8443 ", "[web]\nmdns = false\nhttps_port = 8443\n[monitor]\n"},
		{"web.mdns = false\n", "web.https", "true", "web.mdns = false\nweb.https = true\n"},
		{"web = {mdns = false}\n", "web.https", "true", "web = { https = true,mdns = false}\n"},
		{"name = 'a'\ntime_zone = 'UTC'\n", "name", "", "time_zone = 'UTC'\n"},
		{"source = 'demo:'\n", "source", "a.ts\r\n\nb.ts", "source = [\"a.ts\", \"b.ts\"]\n"},
	} {
		s := newStore(t, c.before)
		must(t, s.Edit(Change{Values: map[string]string{c.key: c.value}}))
		if file, _ := os.ReadFile(s.Path()); string(file) != c.after {
			t.Errorf("%q with %s = %q became %q", c.before, c.key, c.value, file)
		}
	}
}

func TestAValueStaysAValue(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{`"`, "'", `\`, "\n", "\r", "#", "=", "[web]", "name", "é", "“", "\x00", "\x7f", " ", "\u2028", "*"}
	s := Open("")
	for range 150 {
		password := "x"
		for range random.IntN(8) {
			password += pieces[random.IntN(len(pieces))]
		}
		err := s.Edit(Change{Values: map[string]string{"password": password}})
		if strings.ContainsFunc(password, unicode.IsControl) {
			if err == nil || !strings.Contains(err.Error(), "cannot be typed") {
				t.Fatalf("%q: %v", password, err)
			}
			continue
		}
		must(t, err)
		want := Default()
		must(t, want.validate())
		want.Password = Secret(password)
		if !reflect.DeepEqual(s.Current(), want) {
			t.Fatalf("%q became %q", password, s.Current().Password.Reveal())
		}
	}
	if s.Edit(Change{Values: map[string]string{"web.https_port": "1\nmdns = false"}}) == nil {
		t.Error("a number carried a second key")
	}
}

// survives checks that a file is refused with an *Error, or else comes through
// the editor unchanged.
func survives(t *testing.T, file []byte) {
	s := Open("")
	if err := s.Save(string(file)); err != nil {
		if _, ok := errors.AsType[*Error](err); !ok {
			t.Fatalf("%q: %#v", file, err)
		}
		return
	}
	want := s.Current()
	if err := s.Edit(Change{Text: new(s.View().Text)}); err != nil || !reflect.DeepEqual(s.Current(), want) {
		t.Fatalf("%q through the editor: %v", file, err)
	}
}

func TestDamagedFiles(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	const damage = "\"'#=[]{},.\n\\ a1\xff"
	for i := range 400 {
		file := []byte([]string{sample, withSecrets}[i%2])
		for range 1 + random.IntN(2) {
			at := random.IntN(len(file))
			file = slices.Replace(file, at, at+random.IntN(2), damage[random.IntN(len(damage))])
		}
		survives(t, file)
	}
}

func FuzzFile(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte(withSecrets))
	f.Fuzz(survives)
}

func TestOnlyNewSourcesAreChecked(t *testing.T) {
	s := newStore(t, `source = "gone.ts"`)
	refuse := func(source string) error { return errors.New(source + " is missing") }
	must(t, s.Try(Change{Values: map[string]string{"name": "shed"}}, refuse))
	err := s.Try(Change{Values: map[string]string{"source": "gone.ts\nnew.ts"}}, refuse)
	if err == nil || err.Error() != "line 1: source: new.ts is missing" || s.Current().Name != "aerial" {
		t.Errorf("got %v, and the name %q", err, s.Current().Name)
	}
}
