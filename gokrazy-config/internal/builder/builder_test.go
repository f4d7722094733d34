package builder

import (
	"errors"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"
)

func shipped(t *testing.T) *instance {
	t.Helper()
	in, err := readInstance("../../config.json")
	if err != nil {
		t.Fatal(err)
	}
	return in
}

func TestBootText(t *testing.T) {
	in := shipped(t)
	const base = "root=/dev/mmcblk0p2 init=/gokrazy/init rootwait\n"
	want := "console=tty1 root=PARTUUID=c287fddb-02 init=/gokrazy/init rootwait\n" + strings.Repeat(" ", 64)
	if got := string(in.commandLine(base)); got != want {
		t.Errorf("cmdline.txt: %q", got)
	}
	if got := string(in.configText("enable_uart=0\n")); !strings.HasPrefix(got, "enable_uart=1\n") || !strings.Contains(got, "\ndtoverlay=rpi-tv\n") {
		t.Errorf("config.txt: %q", got)
	}
	in.SerialConsole, in.KernelExtraArgs = "", []string{"quiet"}
	if got := string(in.commandLine(base)); !strings.Contains(got, " console=serial0,115200 ") || !strings.Contains(got, " quiet\n") {
		t.Errorf("cmdline.txt with gokrazy's default console: %q", got)
	}
}

func TestInstanceIsCarriedOutOrRefused(t *testing.T) {
	text, err := os.ReadFile("../../config.json")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ old, new, want string }{
		{`"SerialConsole"`, `"DeviceType"`, `unknown field "DeviceType"`},
		{`"EEPROMPackage": ""`, `"EEPROMPackage": "github.com/gokrazy/rpi-eeprom"`, "EEPROM"},
		{`"NoPassword": true`, `"NoPassword": false`, "NoPassword"},
		{`cmd/aerial": {`, `cmd/arial": {`, "neither"},
		{`"aerial"`, `""`, "Hostname"},
	} {
		path := filepath.Join(t.TempDir(), "config.json")
		if err := os.WriteFile(path, []byte(strings.Replace(string(text), c.old, c.new, 1)), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := readInstance(path); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %s: %v, want %q", c.new, err, c.want)
		}
	}
}

func TestInitQuotesItsArguments(t *testing.T) {
	b := &build{instance: shipped(t), scratch: t.TempDir()}
	b.instance.PackageConfig[b.instance.Packages[0]] = packageConfig{Basename: "x", DontStart: true, CommandLineFlags: []string{`a"b\`}}
	p, err := b.writeInit()
	if err != nil {
		t.Fatal(err)
	}
	if _, err := parser.ParseFile(token.NewFileSet(), p.Package, nil, 0); err != nil {
		t.Fatal(err)
	}
	src, _ := os.ReadFile(p.Package)
	if !regexp.MustCompile(`NewStoppedService\(\s+command\("/user/x", \[\]string\{"a\\"b\\\\"\}`).Match(src) {
		t.Errorf("init is:\n%s", src)
	}
}

func TestPassword(t *testing.T) {
	if a, b := newPassword(), newPassword(); a == b || !regexp.MustCompile(`^(\w{5}-){3}\w{5}$`).MatchString(a) {
		t.Errorf("passwords %q and %q", a, b)
	}
	for before, want := range map[string]string{
		"# The password = secret.\r\n# password = \"\"\r\n[monitor]\r\n# password = \"\"\r\n": "# The password = secret.\r\npassword = \"pw\"\r\n[monitor]\r\n# password = \"\"\r\n",
		"password=\"common\"\n":                "password = \"pw\"\n",
		"# [monitor]\n# password = \"site\"\n": "",
	} {
		if got, err := withPassword([]byte(before), "pw"); string(got) != want || (err != nil) != (want == "") {
			t.Errorf("%q became %q, %v", before, got, err)
		}
	}
}

func TestKeyGoesInTheSettings(t *testing.T) {
	const line = `update_key = "RW+/"`
	for before, want := range map[string]string{
		"# About.\r\n# update_key = \"\"\r\n[web]\r\n": "# About.\r\n" + line + "\r\n[web]\r\n",
		"# update_key = \"\"\nupdate_key = 'RW+/'\n":   "# update_key = \"\"\n" + line + "\n",
		"\ufeffname = 'old'\n":                         line + "\nname = 'old'\n",
		"update_key = \"RWother\"\n":                   "",
	} {
		if got, err := withKey([]byte(before), "RW+/"); string(got) != want || (err != nil) != (want == "") {
			t.Errorf("%q became %q, %v", before, got, err)
		}
	}
}

func TestLicenceText(t *testing.T) {
	module := fstest.MapFS{
		"NOTICE": {Data: []byte("notice")}, "LICENSE": {}, "Fork/LICENSE.txt": {Data: []byte("theirs")},
		"license.go": {Data: []byte("code")}, "testdata/COPYING": {Data: []byte("sample")},
	}
	if _, err := licenceText(module); !errors.Is(err, errNoLicence) {
		t.Errorf("a module without a licence of its own: %v", err)
	}
	module["LICENSE"].Data = []byte("ours\n")
	const want = "==> LICENSE <==\n\nours\n\n==> NOTICE <==\n\nnotice\n\n==> Fork/LICENSE.txt <==\n\ntheirs\n\n"
	if text, err := licenceText(module); string(text) != want || err != nil {
		t.Errorf("got %q, %v", text, err)
	}
}
