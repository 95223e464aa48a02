# Resumes the queue at start-up on Windows. Change the paths to yours, and run this once in
# PowerShell as an administrator. Ending the task from the Task Scheduler kills it, and may kill its
# guardian too. Abort from `calrun tui` instead, which leaves the bench safe.
$action = New-ScheduledTaskAction -Execute 'C:\lab\venv\Scripts\calrun.exe' `
    -Argument 'queue resume --db C:\lab\calrun.db --notify-file C:\lab\notify.txt'
$trigger = New-ScheduledTaskTrigger -AtStartup
$trigger.Delay = 'PT1M'
$settings = New-ScheduledTaskSettingsSet -ExecutionTimeLimit ([TimeSpan]::Zero) `
    -AllowStartIfOnBatteries -DontStopIfGoingOnBatteries
$user = Get-Credential
Register-ScheduledTask 'calrun queue' -Action $action -Trigger $trigger -Settings $settings `
    -User $user.UserName -Password $user.GetNetworkCredential().Password
