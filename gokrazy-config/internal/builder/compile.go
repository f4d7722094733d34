package builder

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"text/template"
	"time"
)

// initSource is the program that the kernel starts.
const initSource = `package main

import (
	"log"
	"os"
	"os/exec"

	"github.com/gokrazy/gokrazy"
)

func main() {
	if err := gokrazy.Boot({{printf "%q" .Built}}); err != nil {
		log.Fatal(err)
	}
	command := func(path string, args, env []string) *exec.Cmd {
		cmd := exec.Command(path, args...)
		cmd.Env = append(os.Environ(), env...)
		return cmd
	}
	err := gokrazy.SuperviseServices([]*gokrazy.Service{
{{- range .Programs}}
		gokrazy.New{{if .DontStart}}Stopped{{else if .WaitForClock}}WaitForClock{{end}}Service(
			command({{printf "%q, %#v, %#v" .Path .CommandLineFlags .Environment}})),
{{- end}}
	})
	if err != nil {
		log.Fatal(err)
	}
	select {}
}
`

// goTool runs the go command for the instance's target and returns its output.
func (b *build) goTool(ctx context.Context, env []string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Env = slices.Concat(os.Environ(), []string{"CGO_ENABLED=0", "GOOS=linux", "GOARCH=arm64"}, b.instance.Environment, env)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w\n%s", strings.Join(args, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return strings.TrimSpace(string(out)), nil
}

// packageDir returns the folder of a package, downloading it if need be.
func (b *build) packageDir(ctx context.Context, pkg string) (string, error) {
	return b.goTool(ctx, nil, "list", "-f", "{{.Dir}}", pkg)
}

// compile returns the executable of p, without the symbol table and debug
// information that the box would never read.
func (b *build) compile(ctx context.Context, p program) ([]byte, error) {
	out := filepath.Join(b.scratch, "program")
	tags := append([]string{"gokrazy", "netgo", "osusergo"}, p.GoBuildTags...)
	args := slices.Concat([]string{"build", "-trimpath", "-ldflags=-s -w", "-tags", strings.Join(tags, ",")},
		p.GoBuildFlags, []string{"-o", out, p.Package})
	if _, err := b.goTool(ctx, p.GoBuildEnvironment, args...); err != nil {
		return nil, err
	}
	return os.ReadFile(out)
}

// writeInit writes init's source and returns it as a program to compile.
func (b *build) writeInit() (program, error) {
	var src bytes.Buffer
	err := template.Must(template.New("init").Parse(initSource)).Execute(&src, struct {
		Built    string
		Programs []program
	}{b.time.Format(time.RFC3339), b.instance.programs()})
	if err != nil {
		return program{}, err
	}
	p := program{Package: filepath.Join(b.scratch, "init.go"), Path: "/gokrazy/init"}
	return p, os.WriteFile(p.Package, src.Bytes(), 0o600)
}
