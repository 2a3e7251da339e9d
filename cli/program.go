package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"strings"
	"syscall"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/hindsight-pdes/hindsight/kernel"
)

// A Program is a command line for some models.
type Program struct {
	// Name is the executable's by default, and Version that of its main module.
	Name, Version string
	// Summary opens the help text, and Example follows it.
	Summary, Example string
	Models           []Entry
	// Commands are added beside the standard ones. Their context ends at Ctrl-C, and
	// they then return its error. See also [BadInput].
	Commands []*cobra.Command
}

// Main runs a [Program] of just these models, and returns the status for os.Exit.
func Main(models ...Entry) int { return Program{Models: models}.Main() }

// Main runs the program on the process's arguments, signals and standard streams, and
// returns the status for os.Exit.
func (p Program) Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	return p.Execute(ctx, os.Args[1:], os.Stdout, os.Stderr)
}

// Execute is Main for tests: it leaves signals and MPI alone, and the end of ctx
// stands for Ctrl-C.
func (p Program) Execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	return (&session{Program: p, stdout: stdout, stderr: stderr}).execute(ctx, args)
}

// A session is one execution of a Program.
type session struct {
	Program
	stdout, stderr io.Writer
}

func (s *session) execute(ctx context.Context, args []string) int {
	if s.Name == "" {
		s.Name = strings.TrimSuffix(filepath.Base(os.Args[0]), ".exe")
	}
	if s.Version == "" {
		s.Version = buildVersion()
	}
	err := s.checkModels()
	if err == nil {
		err = s.dispatch(ctx, args)
	}
	if err != nil {
		fmt.Fprintf(s.stderr, "%s: %v\n", s.Name, err)
	}
	if failure, ok := errors.AsType[*kernel.ModelError](err); ok && failure.Stack != "" {
		fmt.Fprintf(s.stderr, "\n%s", failure.Stack)
	}
	return statusOf(err)
}

func (s *session) checkModels() error {
	seen := map[string]bool{}
	for _, model := range s.Models {
		about := model.describe()
		if !about.complete || seen[about.name] {
			return fmt.Errorf("model %q needs a Name of its own, Build, and either Results or Drive", about.name)
		}
		seen[about.name] = true
	}
	return nil
}

func (s *session) dispatch(ctx context.Context, args []string) error {
	root := &cobra.Command{
		Use: s.Name, Long: s.Summary, Example: s.Example, Version: s.Version,
		SilenceErrors: true, SilenceUsage: true,
	}
	root.AddCommand(s.runCommand(), s.modelsCommand())
	root.AddCommand(s.Commands...)
	root.SetUsageFunc(printUsage)
	root.SetOut(s.stdout)
	root.SetErr(s.stderr)
	root.SetArgs(append([]string{}, args...)) // cobra takes nil for os.Args

	parsed := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		parsed = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err != nil && !parsed {
		return BadInput(fmt.Errorf("%s\nSee '%s --help'", strings.TrimSpace(err.Error()), cmd.CommandPath()))
	}
	return err
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

func (s *session) modelsCommand() *cobra.Command {
	return &cobra.Command{
		Use: "models", Short: "List the models", Args: wantArguments(),
		RunE: func(*cobra.Command, []string) error {
			out := tabwriter.NewWriter(s.stdout, 0, 0, 3, ' ', 0)
			for _, model := range s.Models {
				about := model.describe()
				fmt.Fprintf(out, "%s\t%s\n", about.name, about.summary)
			}
			return out.Flush()
		},
	}
}
