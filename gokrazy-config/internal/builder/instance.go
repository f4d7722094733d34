package builder

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
)

// instance is the part of gokrazy's config.json that this builder carries out.
// The names are gokrazy's: https://gokrazy.org/userguide/instance-config/
type instance struct {
	Hostname string
	Update   struct {
		NoPassword bool
		HTTPPort   string
	}
	Environment          []string
	Packages             []string
	PackageConfig        map[string]packageConfig
	SerialConsole        string
	GokrazyPackages      []string
	KernelPackage        string
	FirmwarePackage      string
	EEPROMPackage        string
	KernelExtraArgs      []string
	BootloaderExtraLines []string
}

type packageConfig struct {
	GoBuildEnvironment []string
	GoBuildFlags       []string
	GoBuildTags        []string
	ExtraFilePaths     map[string]string
	ExtraFileContents  map[string]string
	Basename           string
	Environment        []string
	CommandLineFlags   []string
	DontStart          bool
	WaitForClock       bool
}

// readInstance refuses fields that it does not carry out, so that an image
// never silently differs from its description.
func readInstance(file string) (*instance, error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, fmt.Errorf("%w; run this from the top of the checkout", err)
	}
	var in instance
	dec := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(text, []byte("\ufeff"))))
	dec.DisallowUnknownFields()
	if err := dec.Decode(&in); err != nil {
		return nil, fmt.Errorf("%s: %w; docs/image.md lists the supported fields", file, err)
	}
	if err := in.check(); err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return &in, nil
}

func (in *instance) check() error {
	switch {
	case in.Hostname == "" || in.KernelPackage == "" || in.FirmwarePackage == "" || in.GokrazyPackages == nil:
		return errors.New("set Hostname, KernelPackage, FirmwarePackage and GokrazyPackages")
	case in.EEPROMPackage != "":
		return errors.New(`this builder does not update the Pi's EEPROM; set EEPROMPackage to ""`)
	case !in.Update.NoPassword:
		return errors.New("set Update.NoPassword: the password lives in aerial.toml, and aerial-keeper guards gokrazy's page with it")
	}
	programs := in.programs()
	for pkg := range in.PackageConfig {
		if !slices.ContainsFunc(programs, func(p program) bool { return p.Package == pkg }) {
			return fmt.Errorf("PackageConfig names %s, which is in neither Packages nor GokrazyPackages", pkg)
		}
	}
	return nil
}

// program is a package that init runs.
type program struct {
	packageConfig
	Package string
	Path    string // in the root file system
}

func (in *instance) programs() []program {
	var all []program
	add := func(dir string, packages []string) {
		for _, pkg := range packages {
			c := in.PackageConfig[pkg]
			all = append(all, program{c, pkg, path.Join(dir, cmp.Or(c.Basename, path.Base(pkg)))})
		}
	}
	add("/gokrazy", in.GokrazyPackages)
	add("/user", in.Packages)
	return all
}
