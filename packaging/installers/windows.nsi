; Installs Amendry for one user, with no administrator's rights.
; windows.py defines VERSION, PROGRAM (the frozen folder), ICON and INSTALLER.

Unicode true
SetCompressor /SOLID lzma
RequestExecutionLevel user
ManifestDPIAware true

!include LogicLib.nsh
!include MUI2.nsh

Name "Amendry"
OutFile "${INSTALLER}"
; The trader's data is elsewhere, in $LOCALAPPDATA\Amendry, and nothing here touches it.
InstallDir "$LOCALAPPDATA\Programs\Amendry"

VIProductVersion "${VERSION}.0"
VIAddVersionKey ProductName "Amendry"
VIAddVersionKey ProductVersion "${VERSION}"
VIAddVersionKey FileVersion "${VERSION}"
VIAddVersionKey FileDescription "Amendry installer"
VIAddVersionKey LegalCopyright "The Amendry project"

!define ENTRY "Software\Microsoft\Windows\CurrentVersion\Uninstall\Amendry"
!define MUI_ICON "${ICON}"
!define MUI_UNICON "${ICON}"
!define MUI_FINISHPAGE_RUN "$INSTDIR\amendryw.exe"
!define MUI_UNCONFIRMPAGE_TEXT_TOP "Amendry will be removed. Your accounts, keys and journal stay."

!insertmacro MUI_PAGE_WELCOME
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; Windows lets nobody write to a program that is running. We never close it ourselves, since
; an amend may be in flight.
!macro WaitUntilClosed NAME
    ${DoWhile} ${FileExists} "$INSTDIR\${NAME}"
        ClearErrors
        FileOpen $0 "$INSTDIR\${NAME}" a
        ${IfNot} ${Errors}
            FileClose $0
            ${Break}
        ${EndIf}
        ${If} ${Cmd} `MessageBox MB_RETRYCANCEL|MB_ICONEXCLAMATION \
                "Close Amendry first. Your orders stay working." /SD IDCANCEL IDCANCEL`
            Abort "Amendry is still open."
        ${EndIf}
    ${Loop}
!macroend

; By name, so that nothing else in the folder is lost.
!macro RemoveProgram
    !insertmacro WaitUntilClosed amendry.exe
    !insertmacro WaitUntilClosed amendryw.exe
    ${If} ${FileExists} "$INSTDIR\amendryw.exe"
        RMDir /r "$INSTDIR\_internal"
        Delete "$INSTDIR\amendry.exe"
        Delete "$INSTDIR\amendryw.exe"
    ${EndIf}
!macroend

Section
    ; A library left over from an older version could be loaded in place of the new one.
    !insertmacro RemoveProgram
    SetOutPath "$INSTDIR"
    File /r "${PROGRAM}\*"
    WriteUninstaller "$INSTDIR\uninstall.exe"

    ; The prompt opens in the program's folder, so `amendry check` needs no change to the PATH.
    CreateShortcut "$SMPROGRAMS\Amendry.lnk" "$INSTDIR\amendryw.exe"
    CreateShortcut "$SMPROGRAMS\Amendry command prompt.lnk" "$SYSDIR\cmd.exe" "/k amendry --help"

    WriteRegStr HKCU "${ENTRY}" DisplayName "Amendry"
    WriteRegStr HKCU "${ENTRY}" DisplayVersion "${VERSION}"
    WriteRegStr HKCU "${ENTRY}" DisplayIcon "$INSTDIR\amendryw.exe"
    WriteRegStr HKCU "${ENTRY}" InstallLocation "$INSTDIR"
    WriteRegStr HKCU "${ENTRY}" UninstallString '"$INSTDIR\uninstall.exe"'
    WriteRegStr HKCU "${ENTRY}" QuietUninstallString '"$INSTDIR\uninstall.exe" /S'
    WriteRegDWORD HKCU "${ENTRY}" NoModify 1
    WriteRegDWORD HKCU "${ENTRY}" NoRepair 1
SectionEnd

Section Uninstall
    !insertmacro RemoveProgram
    Delete "$INSTDIR\uninstall.exe"
    RMDir "$INSTDIR"
    Delete "$SMPROGRAMS\Amendry.lnk"
    Delete "$SMPROGRAMS\Amendry command prompt.lnk"
    DeleteRegKey HKCU "${ENTRY}"
SectionEnd
